import { Body, Controller, Get, Param, Patch, Query } from '@nestjs/common';
import { Type } from 'class-transformer';
import {
  ArrayMaxSize,
  ArrayMinSize,
  ArrayUnique,
  IsArray,
  IsDivisibleBy,
  IsEmail,
  IsIn,
  IsInt,
  IsNotIn,
  IsNumber,
  IsObject,
  IsOptional,
  IsPositive,
  IsString,
  IsUrl,
  Length,
  Matches,
  Max,
  ValidateNested,
} from 'class-validator';
import { McpProperty, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';

class LineDto {
  @IsString() @Length(2, 8) sku!: string;
  @IsInt() @IsPositive() quantity!: number;
  @IsOptional() @IsNumber() @IsPositive() price?: number;
}

class CardDto {
  @IsString() @Matches(/^\d{4}$/) last4!: string;
}

class BankDto {
  @IsString() iban!: string;
  @IsOptional() @IsString() bic?: string;
}

const subTypes = [
  { name: 'card', value: CardDto },
  { name: 'bank', value: BankDto },
];

class OrderDto {
  @McpProperty({ description: 'Who orders', example: 'ann@shop.example' }) @IsEmail() email!: string;
  @IsOptional() @IsUrl() callback?: string;
  @IsOptional() @Matches(/^(?=.*\d)\w+$/) coupon?: string;
  @IsOptional() @IsIn([1, 2, 3]) priority?: number;
  @IsOptional() @IsInt() @IsDivisibleBy(5) @Max(100) tip?: number;
  @IsOptional() @IsString() @IsNotIn(['admin']) login?: string;
  @IsOptional() @IsString({ each: true }) @ArrayUnique() @ArrayMinSize(2) @ArrayMaxSize(3) tags?: string[];
  @IsOptional() @IsObject() extra?: Record<string, unknown>;
  @IsOptional() @IsArray() anything?: unknown[];
  @IsArray() @ValidateNested({ each: true }) @Type(() => LineDto) lines!: LineDto[];
  @IsOptional()
  @ValidateNested()
  @Type(() => Object, { discriminator: { property: 'kind', subTypes }, keepDiscriminatorProperty: true })
  payment?: CardDto | BankDto;
}

class FolderDto {
  @IsString() name!: string;
  @IsOptional() @IsArray() @ValidateNested({ each: true }) @Type(() => FolderDto) children?: FolderDto[];
}

class PageDto {
  @IsOptional() @Type(() => Number) @IsInt() @IsPositive() @Max(50) limit?: number;
  @IsOptional() @IsIn(['open', 'paid']) status?: string;
}

const event = z.object({
  email: z.email(),
  site: z.url().optional(),
  at: z.tuple([z.number(), z.string()]).optional(),
  counts: z.record(z.string(), z.number().int().positive()).optional(),
  size: z.number().int().positive().default(10),
  level: z.literal([1, 2]).optional(),
  data: z.json().optional(),
  shape: z
    .discriminatedUnion('kind', [
      z.object({ kind: z.literal('circle'), radius: z.number().gt(0), label: z.string().optional() }),
      z.object({ kind: z.literal('square'), side: z.number().lt(9) }),
    ])
    .optional(),
});

const closed = (properties: object, required: string[]) => ({ properties, required, additionalProperties: false });

/** A union at the root, and other forms that only raw schemas have. */
export const PAYMENT = {
  $schema: 'https://json-schema.org/draft/2020-12/schema',
  type: 'object',
  $defs: { cents: { type: 'integer', exclusiveMinimum: 0 } },
  oneOf: [
    closed({ kind: { const: 'card' }, cents: { $ref: '#/$defs/cents', description: 'To pay' } }, ['kind', 'cents']),
    closed({ kind: { const: 'gift' }, codes: { type: 'array' }, note: { type: 'string' } }, ['kind', 'codes']),
  ],
};

export const ADDRESS = {
  type: 'object',
  properties: {
    country: { allOf: [{ type: 'string', minLength: 2 }, { pattern: '^[A-Z]+$' }] },
    floor: { type: ['integer', 'string'] },
    code: { type: 'string', anyOf: [{ format: 'uuid' }, { maxLength: 3 }] },
    tenant: { type: 'string', 'x-internal': true },
    never: false,
  },
  required: ['country'],
  if: { properties: { country: { const: 'US' } } },
  then: { properties: { zip: { type: 'string' } }, required: ['zip'] },
};

const tuples = z.object({
  at: z.tuple([z.number(), z.string()]),
  path: z.tuple([z.string()], z.number()),
  either: z.xor([z.tuple([z.string(), z.number()]), z.tuple([z.number(), z.string()])]),
});

const annotations = { readOnlyHint: true, destructiveHint: false, openWorldHint: false };
const about = (title: string) => ({ title, description: `${title}.`, annotations });

/** Tools with every kind of schema. Each answers with the arguments that it got. */
@Controller('orders')
export class VariedTools {
  @Tool(about('Order')) order(input: OrderDto) {
    return input;
  }
  @Tool(about('Folder')) folder(input: FolderDto) {
    return input;
  }
  @Tool({ ...about('Event'), input: event }) event(input: z.infer<typeof event>) {
    return input;
  }
  @Tool({ ...about('Pay'), inputSchema: PAYMENT }) pay(input: object) {
    return input;
  }
  @Tool({ ...about('Address'), inputSchema: ADDRESS }) address(input: object) {
    return input;
  }
  @Tool({ ...about('Tuples'), output: tuples }) tuples() {
    return { at: [1, 'a'], path: ['a', 1, 2], either: ['a', 1] };
  }
  @Tool({ description: 'Find orders.' }) @Get() find(@Query() query: PageDto) {
    return query;
  }
  @Tool({ description: 'Change a line.' }) @Patch(':id') change(@Param('id') id: string, @Body() line: LineDto) {
    return { id, ...line };
  }
}

/** The least that each tool takes, and what it then answers if that differs. */
export const LEAST: Record<string, [sent: object, answer?: object]> = {
  order: [{ email: 'ann@shop.example', lines: [{ sku: 'ab', quantity: 1 }], payment: { kind: 'bank', iban: 'X' } }],
  folder: [{ name: 'a', children: [{ name: 'b' }] }],
  event: [
    { email: 'ann@shop.example', data: 1, shape: { kind: 'circle', radius: 1 } },
    { email: 'ann@shop.example', data: 1, shape: { kind: 'circle', radius: 1 }, size: 10 },
  ],
  pay: [{ kind: 'card', cents: 5 }],
  address: [{ country: 'DE' }],
  find: [{}],
  change: [{ id: '7', sku: 'ab', quantity: 2 }],
};
