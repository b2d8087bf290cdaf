import { Controller, Delete, Get, ParseArrayPipe, ParseBoolPipe, Query, ValidationPipe } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { Transform, Type } from 'class-transformer';
import { IsArray, IsBoolean, IsInt, IsObject, IsOptional, IsString, ValidateNested } from 'class-validator';
import fc from 'fast-check';
import { McpModule, RouteTools } from 'nestjs-mcp-module';
import qs from 'qs';
import { z } from 'zod';
import { resultOf, say } from '../support/tools';

const split = (text: string) => text.split(',');

class Range {
  @IsOptional() @IsString() from?: string;
  @IsOptional() @Type(() => Number) @IsInt() size?: number;
  @IsOptional() @Type(() => Boolean) @IsBoolean() open?: boolean;
}

class Search {
  @IsOptional() @IsString() text?: string;
  @IsOptional() @Type(() => Number) @IsInt() page?: number;
  @IsOptional() @Type(() => Boolean) @IsBoolean() draft?: boolean;
  @IsOptional() @Transform(({ value }) => value === 'true') @IsBoolean() spelt?: boolean;
  @IsOptional() @Transform(({ value }) => value === '1') @IsBoolean() digit?: boolean;
  @IsOptional() @IsArray() @IsString({ each: true }) tags?: string[];
  @IsOptional() @Type(() => Number) @IsArray() @IsInt({ each: true }) ids?: number[];
  @IsOptional() @Transform(({ value }) => split(value)) @IsString({ each: true }) joined?: string[];
  @IsOptional() @Transform(({ value }) => [value].flat().flatMap(split)) @IsString({ each: true }) either?: string[];
  @IsOptional() @Transform(({ value }) => JSON.parse(value)) @IsObject() where?: object;
  @IsOptional() @ValidateNested() @Type(() => Range) range?: Range;
}

class Changing {
  @IsOptional() @Transform(({ value }) => split(value.toUpperCase())) @IsString({ each: true }) upper?: string[];
  @IsOptional() @Transform(({ value }) => ({ json: JSON.parse(value) })) @IsObject() wrapped?: object;
  @IsOptional() @Transform(() => true) @IsBoolean() present?: boolean;
  @IsOptional() @Transform(() => false) @IsBoolean() never?: boolean;
}

const filter = z.object({
  on: z.coerce.boolean().optional(),
  list: z.array(z.string()).optional(),
  json: z.preprocess((text) => JSON.parse(text as string), z.object({ n: z.number() })).optional(),
});
const zodPipe = { filter, transform: (value: unknown) => filter.parse(value) };

@RouteTools({ prefix: '' })
@Controller()
class Searches {
  @Get('search') search(@Query() query: Search) {
    return query;
  }
  @Delete('search') remove(@Query() query: Search) {
    return query;
  }
  @Get('changing') changing(@Query() query: Changing) {
    return query;
  }
  @Get('zod') zod(@Query(zodPipe) query: object) {
    return query;
  }
  @Get('piped') piped(
    @Query('list', new ParseArrayPipe({ optional: true })) list: string[],
    @Query('on', new ParseBoolPipe({ optional: true })) on: unknown,
  ) {
    return { list, on };
  }
}

const reparse = (request: any, _: unknown, next: () => void) => {
  Object.defineProperty(request, 'query', { value: qs.parse(request.url.split('?')[1]) });
  next();
};

function extended() {
  const adapter = new ExpressAdapter();
  adapter.set('query parser', 'extended');
  return adapter;
}

/** Each app, and whether its parser nests. */
const APPS: [string, boolean, (module: any) => any][] = [
  ['Express', false, (module) => module.createNestApplication()],
  ['Express with qs', true, (module) => module.createNestApplication(extended())],
  ['Express with qs as middleware', true, (module) => module.createNestApplication().use(reparse)],
  ['Fastify', false, (module) => module.createNestApplication(new FastifyAdapter())],
  [
    'Fastify with qs',
    true,
    (module) =>
      module.createNestApplication(
        new FastifyAdapter({ routerOptions: { querystringParser: (text) => qs.parse(text) } }),
      ),
  ],
];

const text = fc.oneof(
  fc.string({ unit: 'grapheme', maxLength: 5 }),
  fc.constantFrom('a,b', 'a&b=c', '[]', '%5B', '+ ', 'null'),
);
const texts = fc.array(text, { maxLength: 3 });
const range = fc.record({ from: text, size: fc.integer(), open: fc.boolean() }, { requiredKeys: [] });
const argument = fc.oneof(
  fc.record({ text, page: fc.integer() }),
  fc.record({ draft: fc.boolean(), spelt: fc.boolean(), digit: fc.boolean() }),
  fc.record({ tags: texts, ids: fc.array(fc.integer(), { maxLength: 30, size: 'max' }) }),
  fc.record({ joined: texts }),
  fc.record({ either: texts }),
  fc.record({
    where: fc.dictionary(fc.constantFrom('a', 'b[c]', ''), fc.oneof(text, texts, range, fc.constant(null))),
  }),
  fc.record({ range }),
);

describe.each(APPS)('a query on %s', (_, nests, create) => {
  let app: any;
  let url: string;
  beforeAll(async () => {
    app = create(await Test.createTestingModule({ imports: [McpModule.forRoot()], controllers: [Searches] }).compile());
    await app.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true })).listen(0, '127.0.0.1');
    url = `${await app.getUrl()}/mcp`;
  });
  afterAll(() => app.close());

  it('reaches the route as it was meant, or the model is told', async () => {
    const property = fc.asyncProperty(argument, async (args: Record<string, any>) => {
      const { isError, content } = await resultOf(url, 'search', args);
      const list = args.joined ?? args.either;
      const cannotBeSent = list?.some((item: string) => item.includes(',')) || (args.range && !nests);
      const isEmpty = Object.keys(list ?? args.range ?? [1]).length === 0;
      if (isError)
        return void expect([content[0].text, cannotBeSent]).toEqual([
          expect.stringMatching(/cannot read|No item/),
          true,
        ]);
      if (content.length === 1) return void expect(JSON.parse(content[0].text)).toEqual(args);
      expect([isEmpty, content[0].text, content[1].text]).toEqual([
        true,
        '{}',
        expect.stringContaining(Object.keys(args)[0]),
      ]);
    });
    await fc.assert(property, { seed: 14, numRuns: 80 });
  });

  it.each<[string, object, object?]>([
    ['search', { draft: false, tags: ['one'], ids: [1], joined: ['a'], where: { a: [1, null] } }],
    ['changing', { upper: ['a', 'b'], wrapped: { a: 1 } }, { upper: ['A', 'B'], wrapped: { json: { a: 1 } } }],
    ['changing', { upper: ['a'], present: false }, { upper: ['A'] }],
    ['zod', { on: false, list: ['a'], json: { n: 1 } }],
    ['piped', { list: ['a,b'], on: false }],
  ])('gives %s %j', async (name, args, ...expected) => {
    expect(JSON.parse(await say(url, name, args))).toEqual(expected[0] ?? args);
  });

  it('names the character that no item may contain', async () => {
    expect(await say(url, 'changing', { upper: ['a b,c', 'd'] })).toBe('error: No item of upper may contain ","');
  });

  it.each<[string, object]>([
    ['changing', { never: true }],
    ['remove', { joined: [] }],
  ])('refuses %s %j', async (name, args) => {
    expect(await say(url, name, args)).toMatch(`error: The route cannot read this value of "${Object.keys(args)[0]}"`);
  });
});
