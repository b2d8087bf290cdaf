import { type ArgumentMetadata, Inject, Injectable, type LoggerService, Scope } from '@nestjs/common';
import { UsePipes, ValidationPipe } from '@nestjs/common';
import { APP_PIPE, REQUEST } from '@nestjs/core';
import { ApiProperty } from '@nestjs/swagger';
import { Expose, plainToInstance, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import { Args, McpModule, McpProperty, McpRegistry, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';
import { start, useApp } from '../support/app';
import { dataOf, say, toolsOf } from '../support/tools';
import { modern } from '../support/wire';

const ran: string[] = [];
const echo = (input: object) => ({ ...input });
const splitBy = (text: string, separator: string) => text.split(separator);
beforeEach(() => void (ran.length = 0));

/** A provider with one tool for each input. */
function toolsFor(inputs: Record<string, any>) {
  return Object.entries(inputs).map(([name, input]) => {
    @Injectable()
    class One {
      @Tool({ name, input })
      call(args: object) {
        return echo(args);
      }
    }
    return One;
  });
}

/** What `createZodDto` of nestjs-zod gives. */
const carrying = (schema: z.ZodType) =>
  class {
    static schema = schema;
  };

describe("the app's own rules, with no pipe", () => {
  class Address {
    @v.Length(5, 5) zip!: string;
  }
  class Ship {
    @v.ValidateNested() @Transform(({ value }) => plainToInstance(Address, value)) to!: object;
  }
  class Stay {
    @v.IsInt() from!: number;
    @v.IsInt() until!: number;
    @v.Min(1) get nights() {
      return this.until - this.from;
    }
  }
  class Gift {
    @v.IsString({ validateIf: (object) => object.gift }) card?: string;
  }
  class Even {
    @v.ValidateBy({
      name: 'isInt',
      validator: { validate: (n) => n % 2 === 0, defaultMessage: () => '$property is odd' },
    })
    n!: number;
  }
  class Refund extends carrying(z.object({ sum: z.number().max(10) })) {}
  class Contact {
    @v.IsOptional() @v.IsString() email?: string;
    @v.IsOptional() @v.IsString() phone?: string;
  }
  // What a class decorator does for a rule over several properties.
  v.registerDecorator({
    target: Contact,
    propertyName: undefined!,
    name: 'either',
    validator: { validate: (_: unknown, { object }: any) => Boolean(object.email ?? object.phone) },
  });
  class Card {
    @v.ValidateNested() @Type(() => Contact) contact!: Contact;
  }
  class Filter {
    @v.Min(1) @Type(() => Number) level!: number;
  }
  class Query {
    @v.IsOptional() @v.IsString({ each: true }) @Transform(({ value }) => splitBy(value, ',')) tags?: string[];
    @v.IsOptional() @v.IsString({ each: true }) @Transform(({ value }) => splitBy(`${value}`, ';')) ids?: string[];
    @v.IsOptional() @v.IsArray() @Transform(({ value }) => (value.trim ? splitBy(value, '|') : [])) or?: string[];
    @v.IsOptional()
    @v.ValidateNested()
    @Type(() => Filter)
    @Transform(({ value }) => plainToInstance(Filter, JSON.parse(value)))
    filter?: Filter;
  }
  class Account {
    @Expose({ name: 'user_name' })
    @Transform(({ value }) => (ran.push('transform'), value.trim()))
    @v.ValidateBy({ name: 'free', validator: { validate: async (name) => (ran.push('validator'), name !== 'root') } })
    name!: string;
    @v.IsOptional() @v.IsBoolean() @Type(() => Boolean) admin?: boolean;
    @v.IsOptional() @v.IsDate() since?: Date;
    @v.IsOptional() @v.ArrayUnique() @v.IsInt({ each: true }) ids?: number[];
    @v.IsOptional() @v.IsObject() extra?: object;
    role = 'user';
  }
  const pick = Type((help) => (help!.object.by === 'post' ? Address : Contact));
  class Send {
    @v.IsIn(['post', 'mail']) by!: string;
    @v.ValidateNested() @pick to!: object;
    @v.IsOptional() @v.ValidateNested({ each: true }) @pick copies?: object[];
  }
  const inputs = { Ship, Stay, Gift, Even, Refund, Card, Send, Query, Account };
  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: toolsFor(inputs) });

  it.each<[string, object, string, object]>([
    ['Ship', { to: { zip: '1' } }, 'to.zip: zip must be longer', { to: { zip: '12345' } }],
    ['Stay', { from: 1, until: 1 }, 'nights: nights must not be less than 1', { from: 1, until: 2 }],
    ['Gift', { gift: true }, 'card: card must be a string', {}],
    ['Even', { n: 3 }, 'n: n is odd', { n: 2 }],
    ['Refund', { sum: 11 }, 'sum: Too big', { sum: 10 }],
    ['Send', { by: 'post', to: { phone: '1' } }, 'to.zip: zip must be', { by: 'mail', to: { phone: '1' } }],
    ['Send', { by: 'mail', to: [] }, 'to: must be an object', { by: 'post', to: { zip: '12345' } }],
    [
      'Send',
      { by: 'mail', to: { phone: '1' }, copies: [{ phone: 1 }] },
      'copies[0].phone: phone must be a string',
      { by: 'mail', to: { phone: '1' }, copies: [{ phone: '2' }] },
    ],
    ['Card', { contact: {} }, 'contact: the object fails the check either', { contact: { phone: '1' } }],
    ['Query', { filter: { level: 0 } }, 'filter.level: level must not be less', { filter: { level: 1 } }],
    ['Query', { tags: ['a,b', 'c'] }, 'tags: could not be converted', { tags: ['a', 'b'] }],
    ['Query', { ids: ['a;b', 'c'] }, 'ids: could not be converted', { ids: ['a,b', 'c'], or: ['d'] }],
  ])('%s refuses %j', async (tool, wrong, message, right) => {
    expect(await say(server.url, tool, wrong)).toContain(`- ${message}`);
    expect(await dataOf(server.url, tool, right)).toEqual(right);
  });

  it('lists a class that carries a schema as that schema', async () => {
    expect((await toolsOf(server.url)).Refund.inputSchema.properties).toEqual({ sum: { type: 'number', maximum: 10 } });
  });

  it('runs each transform and validator once, and still reads leniently and drops what is unknown', async () => {
    const args = { user_name: ' ann ', admin: 'false', since: '2030-01-31', role: 'admin' };
    expect(await dataOf(server.url, 'Account', args)).toEqual({
      name: 'ann',
      admin: false,
      since: '2030-01-31T00:00:00.000Z',
      role: 'user',
    });
    expect(ran).toEqual(['transform', 'validator']);
  });

  it('reports our issues and those of the validators together, under the names that the client knows', async () => {
    const text = await say(server.url, 'Account', { user_name: 'root', admin: 'no', ids: [1, 1] });
    expect(text.split('\n').slice(1, 4)).toEqual([
      '- admin: must be a boolean, not a string',
      "- ids: All ids's elements must be unique",
      '- user_name: name fails the check free',
    ]);
  });

  it('keeps the work for large arguments bounded', async () => {
    const ids = Array.from({ length: 100_000 }, (_, id) => id);
    expect((await dataOf(server.url, 'Account', { user_name: 'ann', ids })).ids).toHaveLength(100_000);
    const extra = Object.fromEntries(ids.slice(0, 20_000).map((id) => [`k${id}`, 1]));
    expect(await say(server.url, 'Account', { user_name: 'ann', extra })).toContain('extra: has too many properties');
  });
});

describe('the options of a ValidationPipe', () => {
  class Patch {
    @v.IsOptional({ groups: ['patch'] }) @v.Length(2, 9, { always: true }) name!: string;
    @v.IsOptional({ groups: ['admin'] }) @v.IsString({ groups: ['admin'] }) role?: string;
  }
  const options = { groups: ['patch'], whitelist: true };
  class PatchPipe extends ValidationPipe {
    constructor() {
      super(options);
    }
  }
  @Injectable()
  class Bound {
    @Tool() @UsePipes(new ValidationPipe(options)) method(patch: Patch) {
      return echo(patch);
    }
    @Tool() parameter(@Args(new ValidationPipe(options)) patch: Patch) {
      return echo(patch);
    }
    @Tool() @UsePipes(PatchPipe) subclass(patch: Patch) {
      return echo(patch);
    }
    @Tool() unbound(patch: Patch) {
      return echo(patch);
    }
    @Tool({ inputSchema: { type: 'object' } }) @UsePipes(PatchPipe) raw(patch: Patch) {
      return echo(patch);
    }
  }
  @Injectable()
  @UsePipes(PatchPipe)
  class Whole {
    @Tool() inClass(patch: Patch) {
      return echo(patch);
    }
    @Prompt() draft(patch: Patch) {
      return JSON.stringify(patch);
    }
    @Resource({ uri: 'app://{name}/{role}' }) read(patch: Patch) {
      return JSON.stringify(patch);
    }
  }
  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Bound, Whole] });
  const args = { name: 'ann', role: 'admin' };

  it.each(['method', 'parameter', 'subclass', 'in_class', 'raw'])('count for the tool %s', async (tool) => {
    expect(await dataOf(server.url, tool, args)).toEqual({ name: 'ann' });
    expect(await say(server.url, tool, { name: 'a' })).toMatch(/^error: .*name must be longer/s);
  });

  it('shape the listing of their own handlers only', async () => {
    const tools = await toolsOf(server.url);
    expect(Object.keys(tools.method.inputSchema.properties)).toEqual(['name']);
    expect(await dataOf(server.url, 'unbound', args)).toEqual(args);
  });

  it('count for prompts and resources', async () => {
    const prompt = await modern(server.url, 'prompts/get', { name: 'draft', arguments: args });
    const resource = await modern(server.url, 'resources/read', { uri: 'app://ann/admin' });
    expect(prompt.body.result.messages[0].content.text).toBe('{"name":"ann"}');
    expect(resource.body.result.contents[0].text).toBe('{"name":"ann"}');
  });

  it('count for each call where the pipe is request-scoped, for a definition of the registry too', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class RolePipe extends ValidationPipe {
      constructor(@Inject(REQUEST) request: any) {
        super({ whitelist: true, groups: [request.headers['x-role'] ?? 'patch'] });
      }
    }
    const providers = [{ provide: APP_PIPE, scope: Scope.REQUEST, useClass: RolePipe }];
    const { app, url } = await start('fastify', { imports: [McpModule.forRoot()], providers });
    app.get(McpRegistry).addTool({ name: 'patch', input: Patch, handler: echo });
    expect(await dataOf(url, 'patch', args, { 'x-role': 'admin' })).toEqual(args);
    expect(await dataOf(url, 'patch', args)).toEqual({ name: 'ann' });
  });

  it('count for global pipes, with their own validate method, and the log says what becomes of each DTO', async () => {
    class Plain {
      @v.IsInt() @McpProperty({ nullable: true }) size!: number;
      @ApiProperty({ required: false }) owner?: string;
    }
    class Doubled extends carrying(z.object({ n: z.number().transform((n) => n * 2) })) {}
    class OwnPipe extends ValidationPipe {
      protected validate(object: any, settings?: object) {
        return object.size === 13
          ? [{ property: 'size', constraints: { luck: 'unlucky' } }]
          : super.validate(object, settings);
      }
    }
    @Injectable()
    class Tools {
      @Tool() plain(input: Plain) {
        return echo(input);
      }
      @Tool() @UsePipes(OwnPipe) own(input: Plain) {
        return echo(input);
      }
      @Tool() doubled(input: Doubled) {
        return echo(input);
      }
    }
    const zodPipe = {
      transform: (value: unknown, { metatype }: ArgumentMetadata) => (metatype as any).schema?.parse(value) ?? value,
    };
    const lines: string[] = [];
    const note = (line: string) => void lines.push(line);
    const logger: LoggerService = { log() {}, error: note, warn: note, debug: note };
    const { url } = await start(
      'express',
      { imports: [McpModule.forRoot()], providers: [Tools] },
      { logger, setup: (app) => app.useGlobalPipes(new ValidationPipe({ whitelist: true }), zodPipe) },
    );
    expect(await dataOf(url, 'plain', { size: 1, owner: 'me' })).toEqual({ size: 1 });
    expect(await say(url, 'plain', { size: null })).toContain('size: must be an integer, not null');
    expect(await dataOf(url, 'own', { size: 1, owner: 'me' })).toEqual({ size: 1 });
    expect(await say(url, 'own', { size: 13 })).toContain('size: unlucky');
    expect(await dataOf(url, 'doubled', { n: 2 })).toEqual({ n: 4 });
    expect(lines).toEqual(
      expect.arrayContaining([
        'Plain is checked by the compiled plan',
        expect.stringMatching(/^Plain is checked by class-transformer and class-validator, because .* validate method/),
        expect.stringMatching(/^Plain\.owner is no argument/),
        expect.stringMatching(/^Plain\.size is marked nullable/),
      ]),
    );
  });
});
