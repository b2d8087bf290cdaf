import { Injectable, SerializeOptions, StandardSchemaSerializerInterceptor, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { IsInt } from 'class-validator';
import { Args, json, McpContext, McpError, McpMethod, McpModule, Prompt, raw, Resource } from 'nestjs-mcp-module';
import { embeddedResource, McpRegistry, structured, text, Tool, toolError, user } from 'nestjs-mcp-module';
import { concatMap, from, lastValueFrom, map, mergeMap, of, tap } from 'rxjs';
import { z } from 'zod';
import { start, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { dataOf, resultOf, say } from '../support/tools';
import { modern } from '../support/wire';

const row = (name = 'Ann') => ({ name, passwordHash: 'secret' });
const mask = ({ passwordHash, ...rest }: any) => rest;
const mapping = (change: (value: any) => unknown) => ({
  intercept: (_: unknown, next: any) => next.handle().pipe(map(change)),
});
const awaiting = (change: (value: any) => unknown) => ({
  intercept: (_: unknown, next: any) => from(lastValueFrom(next.handle()).then(change)),
});

describe.each<[string, any]>([
  ["Nest's Standard Schema serializer", StandardSchemaSerializerInterceptor],
  ['a masking interceptor', mapping(mask)],
  ['one that also adds an envelope', mapping((value) => ({ ok: true, data: mask(value) }))],
])('%s', (_, interceptor) => {
  @Injectable()
  @UseInterceptors(interceptor)
  @SerializeOptions({ schema: z.object({ name: z.string() }) })
  class People {
    @Tool() one() {
      return json(row());
    }
    @Tool() mixed() {
      return [text('Three'), structured(row()), json(row('Bob')), false, row('Cy')];
    }
    @Tool() failing() {
      return [toolError('Locked'), json(row())];
    }
    @Resource({ uri: 'people://ann' }) ann() {
      return json(row());
    }
    @Prompt() letter() {
      return [user('Write to'), user(json(row()))];
    }
  }
  const running = useApp('fastify', { imports: [McpModule.forRoot()], providers: [People] });

  it('reaches the data inside result helpers', async () => {
    const client = await connect('2026', running.url);
    expect(textOf(await client.call('one'))).toBe('{"name":"Ann"}');
    const mixed = await client.call('mixed');
    expect([textOf(mixed), mixed.structuredContent]).toEqual(['Three\n{"name":"Bob"}\n{"name":"Cy"}', { name: 'Ann' }]);
    expect(await say(running.url, 'failing')).toBe('error: Locked\n{"name":"Ann"}');
    expect((await client.readResource({ uri: 'people://ann' })).contents[0].text).toBe('{"name":"Ann"}');
    const { messages } = await client.getPrompt({ name: 'letter' });
    expect(messages.map(({ content }: any) => content.text)).toEqual(['Write to', '{"name":"Ann"}']);
  });
});

describe('other interceptors around result helpers', () => {
  const firstIsSlow = {
    intercept: (_: unknown, next: any) =>
      next.handle().pipe(mergeMap((value: any) => (value.slow ? Promise.resolve(value) : of(value)))),
  };

  @Injectable()
  class People {
    @Tool() @UseInterceptors(awaiting(mask)) one() {
      return [text('One'), json(row())];
    }
    @Tool() @UseInterceptors(awaiting(mask)) two() {
      return [json(row()), json(row('Bob'))];
    }
    @Tool() @UseInterceptors(awaiting((value) => value)) untouched() {
      return [json(1), json(2)];
    }
    @Tool({ output: z.object({ name: z.string(), passwordHash: z.string().optional() }) })
    @UseInterceptors(mapping(mask))
    related() {
      const person = { ...row(), profile: {} };
      Object.assign(person.profile, { person });
      return person;
    }
    @Tool() @UseInterceptors(firstIsSlow) audited() {
      return [json({ slow: true }), json({ slow: false })];
    }
    @Tool() @UseInterceptors(mapping((value) => [value, text('Footer')])) footed() {
      return [text('Head'), structured({ n: 1 })];
    }
  }
  const running = useApp('fastify', { imports: [McpModule.forRoot()], providers: [People] });

  it('masks every piece under one that awaits a single value', async () => {
    expect(await say(running.url, 'one')).toBe('One\n{"name":"Ann"}');
    expect(await say(running.url, 'untouched')).toBe('1\n2');
    expect(await say(running.url, 'two')).toBe('{"name":"Ann"}\n{"name":"Bob"}');
  });

  it('takes no masked copy for an envelope because a relation in it points back at the original', async () => {
    expect(await dataOf(running.url, 'related')).toEqual({ name: 'Ann' });
  });

  it('keeps pieces in their places when an interceptor passes them on in another order', async () => {
    expect(await say(running.url, 'audited')).toBe('{"slow":true}\n{"slow":false}');
  });

  it("keeps the handler's helpers beside those that an interceptor adds", async () => {
    const result = await resultOf(running.url, 'footed');
    expect([textOf(result), result.structuredContent]).toEqual(['Head\nFooter', { n: 1 }]);
  });
});

describe('a cache around a result of several pieces', () => {
  async function cached(keep: (value: any) => unknown, result: (who: string) => unknown) {
    const kept = new Map();
    class Cache {
      intercept(context: any, next: any) {
        const { who } = McpContext.of(context)!.params.arguments as any;
        return kept.has(who) ? of(kept.get(who)) : next.handle().pipe(tap((value) => kept.set(who, keep(value))));
      }
    }
    const runs = jest.fn(result);
    @Injectable()
    class Report {
      @Tool() @UseInterceptors(Cache) report(@Args('who') who: string) {
        return runs(who);
      }
    }
    const { url, logs } = await start('fastify', { imports: [McpModule.forRoot()], providers: [Report] });
    return { logs, runs, ask: (who: string) => say(url, 'report', { who }) };
  }
  const parts = (who: string) => [text(`For ${who}`), json({ a: 1 }), json({ b: 2 })];
  const warning = expect.stringContaining('Cache answered in place of Report.report');

  it('replays all of it, if it keeps the value that it was given', async () => {
    const { ask, runs, logs } = await cached((value) => value, parts);
    for (const who of ['Ann', 'Bo', 'Ann', 'Bo']) expect(await ask(who)).toBe(`For ${who}\n{"a":1}\n{"b":2}`);
    expect([runs.mock.calls.length, logs]).toEqual([2, []]);
  });

  it('warns once, if it keeps a copy', async () => {
    const { ask, logs } = await cached((value) => ({ ...value }), parts);
    await ask('Ann');
    expect([await ask('Ann'), await ask('Ann'), logs]).toEqual(['{"a":1}', '{"a":1}', [warning]]);
  });

  it("never gives one caller another's text around the same data", async () => {
    const shared = { a: 1 };
    const { ask, logs } = await cached(
      (value) => value,
      (who) => [text(`For ${who}`), json(shared)],
    );
    await ask('Ann');
    await ask('Bo');
    expect([await ask('Ann'), logs]).toEqual(['{"a":1}', [warning]]);
  });
});

describe('a result of several pieces', () => {
  class Secretive {
    readonly #name = 'Ann';
    toJSON() {
      return { name: this.#name };
    }
  }
  const stars = (value: any): unknown => JSON.parse(JSON.stringify(value).replace(/\d/g, '*'));
  const inPlace = (value: any) => (delete value.passwordHash, value);
  const answers = async (interceptor: object, result: unknown) => {
    const providers = [{ provide: APP_INTERCEPTOR, useValue: interceptor }];
    const { app, url } = await start('fastify', { imports: [McpModule.forRoot()], providers });
    app.get(McpRegistry).addTool({ name: 'many', handler: () => result });
    return say(url, 'many');
  };

  it('is committed once, and may be put in an envelope', async () => {
    const steps: string[] = [];
    const transactional = {
      intercept(context: any, next: any) {
        if (!McpContext.of(context)) return next.handle();
        steps.push('begin');
        return next.handle().pipe(concatMap(async (data) => (steps.push('commit'), { data })));
      },
    };
    expect(await answers(transactional, [text('Two'), json({ n: 1 }), json({ n: 2 })])).toBe('Two\n{"n":1}\n{"n":2}');
    expect(await answers(transactional, [text('One'), text('Two')])).toBe('One\nTwo');
    expect(steps).toEqual(['begin', 'commit', 'begin', 'commit']);
  });

  it.each<[string, (value: any) => unknown]>([
    ['in place', inPlace],
    ['in a clone', (value) => inPlace(structuredClone(value))],
    ['only where there is a secret', (value) => ('passwordHash' in value ? mask(value) : value)],
  ])('is masked %s, also where the first piece needs nothing', async (_, change) => {
    expect(await answers(mapping(change), [json({ n: 1 }), json(row())])).toBe('{"n":1}\n{"name":"Ann"}');
  });

  it('has all its text masked', async () => {
    const pieces = [text('card 41'), json(new Secretive()), json({ card: '42' }), 'card 43'];
    expect(await answers(mapping(stars), pieces)).toBe('card **\n{"name":"Ann"}\n{"card":"**"}\ncard **');
    expect(await answers(mapping(stars), [text('none'), text('card 41')])).toBe('none\ncard **');
  });
});

describe.each<[string, any, string]>([
  ['masks text', mapping((value) => value.replace(/\d/g, '*')), 'card ****'],
  ['masks text in an envelope', awaiting((value) => ({ data: value.replace(/\d/g, '*') })), 'card ****'],
  ['is written for objects', mapping(mask), 'card 4111'],
])('an interceptor that %s', (_, interceptor, expected) => {
  @Injectable()
  @UseInterceptors(interceptor)
  class Cards {
    @Tool() block() {
      return text('card 4111', { priority: 1 });
    }
    @Tool() embedded() {
      return embeddedResource({ uri: 'cards://1', text: 'card 4111' });
    }
    @Prompt() letter() {
      return [user('card 4111')];
    }
  }
  const running = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Cards] });

  it("is given a helper's text", async () => {
    const client = await connect('2026', running.url);
    expect((await client.call('block')).content).toEqual([
      { type: 'text', text: expected, annotations: { priority: 1 } },
    ]);
    expect((await client.call('embedded')).content).toMatchObject([{ resource: { text: expected } }]);
    expect((await client.getPrompt({ name: 'letter' })).messages).toMatchObject([{ content: { text: expected } }]);
  });
});

describe('values that JSON has no form for', () => {
  const value = () => ({ id: 2n ** 64n, tags: new Set(['a']), stock: new Map([[7, new Set([1n])]]), none: {} });
  const written = { id: '18446744073709551616', tags: ['a'], stock: { 7: ['1'] }, none: {} };
  class Count {
    @IsInt() count!: number;
  }
  const half = '😀'.slice(0, 1);
  @Injectable()
  class Values {
    @Tool({ task: 'optional' }) plain(ctx: McpContext) {
      ctx.log.error(value());
      return value();
    }
    @Tool() shaped() {
      return structured(value());
    }
    @Tool() whole() {
      return raw({ content: [json(value())], structuredContent: value() });
    }
    @Tool({ output: z.object({ id: z.string(), tags: z.array(z.string()), at: z.date() }) }) declared() {
      return { ...value(), at: new Date(0) };
    }
    @Tool({ output: Count }) counted() {
      return { count: 7n };
    }
    @Tool() lone() {
      return 10n;
    }
    @Tool() byDate() {
      return new Map([[new Date(0), 1]]);
    }
    @Tool() clash() {
      return new Map<unknown, number>().set(1, 1).set('1', 2);
    }
    @Resource({ uri: 'values://all' }) all() {
      return value();
    }
    @McpMethod('values/all') method() {
      return value();
    }
    @Tool({ description: `Cut ${half}` }) cut(ctx: McpContext) {
      ctx.progress(1, 2, half);
      return [text(`${half} 😀 \\ud83d`), json({ [half]: '😀'.slice(1) })];
    }
    @Tool() refuse() {
      throw new McpError(-1, half, value());
    }
  }
  const running = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Values] });

  it.each(ERAS)('writes a bigint, a Map and a Set for a %s client', async (era) => {
    const client = await connect(era, running.url);
    for (const name of ['plain', 'shaped', 'whole'])
      expect(JSON.parse(textOf(await client.call(name)))).toEqual(written);
    for (const name of ['shaped', 'whole']) expect((await client.call(name)).structuredContent).toEqual(written);
    expect(JSON.parse((await client.readResource({ uri: 'values://all' })).contents[0].text)).toEqual(written);
    await expect(client.call('refuse')).rejects.toMatchObject({ data: written });
  });

  it('writes them in logs and custom methods too, and loses no entry of a Map', async () => {
    const { url, logs } = running;
    const _meta = { 'io.modelcontextprotocol/logLevel': 'error' };
    expect((await modern(url, 'tools/call', { name: 'plain', _meta })).messages[0].params.data).toEqual(written);
    expect((await modern(url, 'values/all')).body.result).toMatchObject(written);
    expect([await say(url, 'lone'), await dataOf(url, 'by_date')]).toEqual(['10', { '1970-01-01T00:00:00.000Z': 1 }]);
    expect(await say(url, 'clash')).toMatch(/^error: Internal error/);
    expect(logs).toEqual([expect.stringContaining('A Map has two keys')]);
  });

  it('writes them as a declared output describes them', async () => {
    expect(await dataOf(running.url, 'declared')).toEqual({ id: written.id, tags: ['a'], at: new Date(0).toJSON() });
    expect(await dataOf(running.url, 'counted')).toEqual({ count: 7 });
  });

  it('sends only well-formed text', async () => {
    const { url } = running;
    const { messages, body } = await modern(url, 'tools/call', { name: 'cut', _meta: { progressToken: 1 } });
    expect([messages[0].params.message, textOf(body.result)]).toEqual([
      '\uFFFD',
      '\uFFFD 😀 \\ud83d\n{"\uFFFD":"\uFFFD"}',
    ]);
    expect((await modern(url, 'tools/list')).text).toContain('Cut \uFFFD');
    expect((await modern(url, 'tools/call', { name: 'refuse' })).body.error.message).toBe('\uFFFD');
  });

  it('cuts its own messages between characters', async () => {
    const client = await connect('2025', running.url);
    await expect(client.call(`a${'😀'.repeat(150)}`)).rejects.toThrow(/"a(😀){99}…"$/u);
  });
});
