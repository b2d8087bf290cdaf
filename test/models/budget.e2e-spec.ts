import { Controller, Get, Injectable, Post, Query } from '@nestjs/common';
import fc from 'fast-check';
import { embeddedResource, image, McpModule, McpRegistry, McpTasks, resourceLink } from 'nestjs-mcp-module';
import { McpContext, raw, RouteTools, structured, text, Tool, toolError } from 'nestjs-mcp-module';
import { z } from 'zod';
import { start, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { resultOf } from '../support/tools';

const MAX = 1000;
const rows = (count: number) => Array.from({ length: count }, (_, id) => ({ id, tags: ['a', 'b', 'c'] }));
const row = z.object({ id: z.number(), tags: z.array(z.string()) });
let given: unknown;

@RouteTools()
@Controller('orders')
class OrdersController {
  @Get() findAll(@Query('status') _status?: string, @Query('limit') _limit?: number) {
    return { total: 5000, rows: rows(5000), title: 'All orders' };
  }
  @Post() rebuild() {
    return rows(5000);
  }
}

@Injectable()
class Reports {
  constructor(private readonly tasks: McpTasks) {}
  @Tool({ output: z.object({ rows: z.array(row).min(2), body: z.string(), link: z.url() }) }) declared() {
    return { rows: rows(500), body: '😀"'.repeat(5000), link: `https://shop.example/${'x'.repeat(100)}` };
  }
  @Tool({ output: z.object({ rows: z.array(row).min(400) }) }) unshrinkable() {
    return { rows: rows(500) };
  }
  @Tool() prose() {
    return [text('😀'.repeat(5000)), image(Buffer.alloc(5000), 'image/png')];
  }
  @Tool() links() {
    return rows(500).map(({ id }) => resourceLink(`orders://${id}`));
  }
  @Tool() file() {
    return [text('The file'), embeddedResource({ uri: 'files://a', blob: Buffer.alloc(5000) })];
  }
  @Tool() failing() {
    throw toolError('x'.repeat(5000));
  }
  @Tool({ maxResultChars: Infinity }) whole() {
    return rows(500);
  }
  @Tool() async outside(ctx: McpContext) {
    await this.tasks.complete((await this.tasks.create(ctx)).taskId, rows(500));
  }
  @Tool() anything() {
    return given;
  }
}

describe('maxResultChars', () => {
  const running = useApp('fastify', {
    imports: [McpModule.forRoot({ limits: { maxResultChars: MAX } })],
    controllers: [OrdersController],
    providers: [Reports],
  });
  const call = async (name: string) => {
    const result = await resultOf(running.url, name);
    const texts = result.content.flatMap((block: any) => block.text ?? []);
    expect(texts.join('\n').length).toBeLessThanOrEqual(MAX);
    return { ...result, first: texts[0], note: texts.at(-1) };
  };

  it('drops whole items, says how many, and names the arguments that narrow the call', async () => {
    const { first, note } = await call('orders_find_all');
    const { rows: kept, ...rest } = JSON.parse(first);
    expect([kept, rest]).toEqual([rows(kept.length), { total: 5000, title: 'All orders' }]);
    expect(first.length).toBeGreaterThan(0.75 * MAX);
    expect(note).toBe(
      `[Cut to 1000 characters. Left out: ${5000 - kept.length} of 5000 items of rows. ` +
        'The call succeeded. Narrow it with: limit, status.]',
    );
  });

  it('never makes a write look failed', async () => {
    const { isError, note } = await call('orders_rebuild');
    expect([isError, note]).toEqual([undefined, expect.stringContaining('The call succeeded: do not repeat it.')]);
  });

  it.each(ERAS)('keeps the output schema for a %s client, with the note in the data', async (era) => {
    const client = await connect(era, running.url);
    // The client checks results against the schemas that it has listed.
    await client.listTools();
    const { structuredContent: data, content } = await client.call('declared');
    expect(JSON.stringify(data).length).toBeLessThanOrEqual(MAX);
    expect(data).toEqual({
      rows: rows(Math.max(2, data.rows.length)),
      body: expect.stringMatching(/^[😀"]+…$/u),
      link: `https://shop.example/${'x'.repeat(100)}`,
      _truncated: content[1].text,
    });
    expect(JSON.parse(content[0].text)).toEqual(data);

    const fixed = await client.call('unshrinkable');
    expect([fixed.isError, fixed.structuredContent.rows]).toEqual([undefined, rows(400)]);
    expect(textOf(fixed).length).toBeLessThanOrEqual(MAX);
  });

  it('cuts text between characters, keeps images, and drops blocks that cannot be cut', async () => {
    const prose = await call('prose');
    expect([prose.first, prose.content[1].type]).toEqual([expect.stringMatching(/^😀{300,}$/u), 'image']);
    expect(prose.note).toContain(`${10_000 - prose.first.length} of 10000 characters`);
    const links = await call('links');
    expect(links.content[0].uri).toBe('orders://0');
    expect(links.note).toContain(`${501 - links.content.length} of 500 items of the content`);
    expect(await call('file')).toMatchObject({ first: 'The file', note: expect.stringContaining('1 of 2 items') });
  });

  it('holds for errors and for tasks that outside work completes, unless the tool sets its own', async () => {
    expect(await call('failing')).toMatchObject({ isError: true, note: expect.not.stringContaining('succeeded') });
    expect((await call('outside')).note).toContain('of 500 items');
    expect(JSON.parse(textOf(await resultOf(running.url, 'whole')))).toEqual(rows(500));
  });

  it("measures a Set inside raw(), and keeps a result's own _truncated", async () => {
    given = raw({ content: [], structuredContent: { rows: new Set(rows(500)), _truncated: false } });
    const { structuredContent, note } = await call('anything');
    expect([structuredContent._truncated, note]).toEqual([false, expect.stringContaining('of 500 items of rows')]);
  });

  it('names nothing as left out of data that had to stay whole', async () => {
    const outputSchema = { type: 'object', properties: { rows: { type: 'array', contains: { const: 'end' } } } };
    const handler = () => ({ rows: [...rows(500), 'end'] });
    running.app.get(McpRegistry).addTool({ name: 'ended', outputSchema, handler });
    const { structuredContent, note } = await call('ended');
    expect([structuredContent, note]).toEqual([handler(), expect.stringContaining('Its text is left out')]);
  });

  it('keeps any JSON valid and within the budget', async () => {
    const long = fc.nat(3000).map((length) => 'é\n'.repeat(length));
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof({ maxDepth: 3 }, fc.integer(), long, tie('list'), tie('object')),
      list: fc.array(tie('value'), { maxLength: 6 }),
      object: fc.dictionary(fc.stringMatching(/^[a-z]{1,8}$/), tie('value'), { maxKeys: 6 }),
    }));
    const wide = fc.nat(900).map((count) => Object.fromEntries(rows(count).map((one) => [`k${one.id}`, one])));
    const check = async (data: unknown, asStructured: boolean) => {
      given = asStructured ? structured({ data }) : { data };
      const { first, content, structuredContent } = await call('anything');
      const fits = JSON.stringify({ data }).length <= MAX;
      expect(content).toHaveLength(fits ? 1 : 2);
      expect(JSON.parse(first)).toEqual(fits ? { data } : (structuredContent ?? { data: expect.anything() }));
    };
    await fc.assert(fc.asyncProperty(fc.oneof(value, wide), fc.boolean(), check), { seed: 18, numRuns: 150 });
  });
});

describe('with no budget', () => {
  it('sends a large result whole, and warns once for its tool', async () => {
    const { app, url, logs } = await start('fastify', { imports: [McpModule.forRoot()] });
    app.get(McpRegistry).addTool({ name: 'large', handler: () => rows(5000) });
    app.get(McpRegistry).addTool({ name: 'small', handler: () => rows(50) });
    for (const name of ['large', 'large', 'small']) expect(textOf(await resultOf(url, name))).not.toContain('Cut to');
    expect(logs).toEqual([expect.stringMatching(/"large" gave a result of over 100000 characters.*maxResultChars/)]);
  });
});
