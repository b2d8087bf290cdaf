import { Injectable } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsBoolean, IsInt, IsOptional, IsString, Max, Min, ValidateNested } from 'class-validator';
import { McpModule, McpProperty, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';
import { useApp } from '../support/app';
import { textOf } from '../support/clients';
import { SPREAD, useRevision } from '../support/revisions';
import { MODERN } from '../support/wire';

class LineDto {
  @IsString() sku!: string;
  @IsInt() @Min(1) quantity: number = 1;
}

class SearchDto {
  @McpProperty({ aliases: ['reference'] }) @IsOptional() @IsString() orderId?: string;
  @IsInt() @Max(50) limit: number = 10;
  @IsOptional() @IsBoolean() paid?: boolean;
  @McpProperty({ nullable: true }) @IsOptional() @IsString() note?: string | null;
  @IsOptional() @ValidateNested() @Type(() => LineDto) line?: LineDto;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => LineDto) lines?: LineDto[];
}

class PageDto {
  @IsInt() @Min(1) page!: number;
}

const RAW = {
  type: 'object',
  properties: { size: { $ref: '#/$defs/size' }, id: { oneOf: [{ type: 'integer' }, { const: 'latest' }] } },
  required: ['size'],
  $defs: { size: { type: 'integer', minimum: 1 } },
};

const received: any[] = [];

@Injectable()
class Desk {
  @Tool()
  search(input: SearchDto) {
    received.push(input);
    return input;
  }

  @Tool({ inputSchema: RAW })
  byJsonSchema(input: object) {
    return input;
  }

  @Tool({ input: z.object({ size: z.number().int().min(1), paid: z.boolean().default(true) }) })
  byZod(input: object) {
    return input;
  }

  @Tool()
  turn({ page }: PageDto) {
    return page;
  }

  @Prompt({ name: 'turn' })
  turnPrompt({ page }: PageDto) {
    return `Page ${page}`;
  }

  @Resource({ uri: 'book://{page}' })
  book({ page }: PageDto) {
    return `Page ${page}`;
  }
}

beforeEach(() => void (received.length = 0));

describe.each(SPREAD)('arguments under %s, on %s', (version, platform) => {
  const server = useApp(platform, { imports: [McpModule.forRoot()], providers: [Desk] });
  const client = useRevision(server, version);
  const line = { sku: 'tea', quantity: 2 };

  it.each([
    ['missing arguments', undefined, {}],
    ['null arguments', null, {}],
    ['null for an optional', { orderId: null, paid: null, limit: null, lines: null }, {}],
    ['null for a nullable', { note: null }, { note: null }],
    ['a blank for an optional that is no string', { limit: '', paid: '', line: '', lines: '' }, {}],
    ['a blank for a string', { orderId: '' }, { orderId: '' }],
    ['a number as text', { limit: '8' }, { limit: 8 }],
    ['"false"', { paid: 'false' }, { paid: false }],
    ['"true"', { paid: 'true' }, { paid: true }],
    ['an object as JSON', { line: '{"sku":"tea","quantity":"2"}' }, { line }],
    ['an array as JSON', { lines: JSON.stringify([line]) }, { lines: [line] }],
    ['all of them as JSON', '{"limit":8}', { limit: 8 }],
    ['JSON in a string property', { orderId: '{"a":1}', note: 'null' }, { orderId: '{"a":1}', note: 'null' }],
    ['an alias', { reference: 'A1' }, { orderId: 'A1' }],
    ['an unknown property', { colour: 'red', line: { ...line, colour: 'red' } }, { line }],
    ['a near miss of a property that is there', { limit: 8, limt: 9 }, { limit: 8 }],
  ])('reads %s', async (_, sent, clean) => {
    const result = await client.tool('search', sent);
    expect(JSON.parse(textOf(result))).toEqual({ limit: 10, ...clean });
    expect(result).toEqual(await client.tool('search', clean));
  });

  it.each([
    [{ limit: '1,000' }, /- limit: must be an integer/],
    [{ limit: '010' }, /- limit: must be an integer/],
    [{ paid: 'yes' }, /- paid: must be a boolean/],
    [{ paid: 1 }, /- paid: must be a boolean/],
    [{ orderId: 5 }, /- orderId: must be a string/],
    [{ lines: line }, /- lines: must be an array/],
    [{ orderId: 'A1', reference: 'B2' }, /- (reference|orderId): .*"(orderId|reference)"/],
    [{ order_id: 'A1' }, /- order_id: .*did you mean "orderId"/],
    [{ limt: 5 }, /- limt: .*did you mean "limit"/],
    [{ line: { sku: 'tea', quantiy: 2 } }, /- line\.quantiy: .*did you mean "quantity"/],
    [[1], /must be an object/],
  ])('does not guess at %j', async (sent, message) => {
    const result = await client.tool('search', sent);
    expect(result.isError).toBe(true);
    expect(textOf(result)).toMatch(message);
    expect(received).toEqual([]);
  });

  it('gives the handler real instances', async () => {
    await client.tool('search', { line, lines: [line] });
    const [input] = received;
    expect([input, input.line, input.lines[0]].map((one) => one.constructor)).toEqual([SearchDto, LineDto, LineDto]);
  });

  it('lists each path with what is expected there', async () => {
    const result = await client.tool('search', { limit: 'many', lines: [line, { quantity: 0 }] });
    expect(textOf(result).split('\n')).toEqual([
      'Invalid arguments for the tool search:',
      '- lines[1].sku: is required: a string',
      '- lines[1].quantity: quantity must not be less than 1',
      '- limit: must be an integer (at most 50), not a string',
    ]);
    expect(server.logs).toEqual([]);
  });

  it('gives -32602 with the same details for a prompt and a resource', async () => {
    const details = textOf(await client.tool('turn', { page: 0 })).split('\n')[1];
    const expected = {
      code: -32602,
      message: expect.stringContaining(details),
      data: { issues: [{ path: 'page', message: 'page must not be less than 1' }] },
    };
    expect(await client.error('prompts/get', { name: 'turn', arguments: { page: '0' } })).toEqual(expected);
    expect(await client.error('resources/read', { uri: 'book://0' })).toEqual(expected);
  });

  it('advertises raw JSON Schema untouched, and enforces it', async () => {
    const { tools } = await client.result('tools/list');
    expect(tools.find(({ name }: any) => name === 'by_json_schema').inputSchema).toEqual(RAW);
    expect(textOf(await client.tool('by_json_schema', { size: '8', id: null }))).toBe('{"size":8}');
    expect(textOf(await client.tool('by_json_schema', { size: 0, id: 'first' }))).toMatch(/- size: .*\n- id: /);
  });

  it('takes a Standard Schema', async () => {
    expect(textOf(await client.tool('by_zod', { size: '8', paid: null }))).toBe('{"size":8,"paid":true}');
    expect(textOf(await client.tool('by_zod', { size: 0 }))).toMatch(/- size: /);
  });
});

describe('a strict server', () => {
  const options = { unknownArguments: 'refuse', limits: { maxErrors: 2 } } as const;
  const server = useApp('fastify', { imports: [McpModule.forRoot(options)], providers: [Desk] });
  const client = useRevision(server, MODERN);

  it('refuses every unknown property, and says so in the schema', async () => {
    const { tools } = await client.result('tools/list');
    expect(tools.find(({ name }: any) => name === 'search').inputSchema.additionalProperties).toBe(false);
    expect(textOf(await client.tool('search', { colour: 'red' }))).toContain('- colour: is not a known property');
    expect(await client.error('prompts/get', { name: 'turn', arguments: { page: '1', colour: 'red' } })).toMatchObject({
      code: -32602,
      data: { issues: [{ path: 'colour' }] },
    });
    expect(textOf(await client.tool('search', { reference: 'A1' }))).toContain('"orderId":"A1"');
  });

  it('stops at maxErrors, and says that there may be more', async () => {
    const lines = textOf(await client.tool('search', { lines: [{}, {}, {}, {}] })).split('\n');
    expect(lines.slice(1)).toEqual([
      '- lines[0].sku: is required: a string',
      '- lines[1].sku: is required: a string',
      '- Checking stopped here; there may be more.',
    ]);
  });
});
