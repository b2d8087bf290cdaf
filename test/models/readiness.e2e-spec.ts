import { Injectable } from '@nestjs/common';
import { McpModule, type McpModuleOptions, McpRegistry, type McpToolOptions } from 'nestjs-mcp-module';
import { checkMcpReadiness } from 'nestjs-mcp-module/testing';
import { AppModule } from '../../apps/shop/src/app.module';
import { start, until, useApp } from '../support/app';

const annotations = { readOnlyHint: true, destructiveHint: false, openWorldHint: false };
const taking = (properties: object, rest?: object) => ({ inputSchema: { type: 'object', properties, ...rest } });

/** An app whose tools are ready but for what each overrides. */
function appWith(tools: Record<string, McpToolOptions>, options: McpModuleOptions = { name: 'shop' }) {
  @Injectable()
  class Tools {
    constructor(private readonly registry: McpRegistry) {}
    onApplicationBootstrap() {
      for (const [name, own] of Object.entries(tools)) {
        this.registry.addTool({ title: 'T', description: 'D', annotations, ...own, name, handler: () => 'ok' });
      }
    }
  }
  return { imports: [McpModule.forRoot(options)], providers: [Tools] };
}

const LONG = 'x'.repeat(54);
const CASES: [tool: string, options: McpToolOptions, rule: string, severity: string, words: string][] = [
  ['union', taking({}, { anyOf: [{ required: ['a'] }] }), 'root-union', 'error', 'anyOf'],
  ['list', taking({ a: { type: 'object', properties: { b: { type: 'array' } } } }), 'array-items', 'error', '"a.b"'],
  ['brackets', taking({ 'filter[name]': { type: 'string' } }), 'property-name', 'error', 'filter[name]'],
  [LONG, {}, 'name-length', 'error', `mcp__shop__${LONG} has 65`],
  ['a.b', {}, 'name', 'error', 'character'],
  ['behind', taking({ a: { type: 'string', pattern: '(?<!a)b' } }), 'lookaround', 'error', '"a"'],
  ['untitled', { title: undefined }, 'title', 'error', 'no title'],
  ['undescribed', { description: ' ' }, 'description', 'error', 'no description'],
  ['hintless', { annotations: { readOnlyHint: true } }, 'hints', 'error', 'destructiveHint, openWorldHint'],
  ['bounded', taking({ a: { type: 'number', multipleOf: 2 } }), 'keyword', 'warning', 'multipleOf: 2'],
  ['map', taking({ a: { type: 'object' } }), 'open-object', 'warning', '"a"'],
  ['anything', taking({ a: { type: 'array', items: {} } }), 'untyped', 'warning', '"a[]"'],
];

describe('checkMcpReadiness', () => {
  const running = useApp(
    'fastify',
    appWith({
      ...Object.fromEntries(CASES.map(([name, options]) => [name, options])),
      tree: taking({ parent: { $ref: '#' } }),
      // Each of these only looks like a fault.
      [LONG.slice(1)]: taking({
        not: { type: 'string', pattern: String.raw`^\(?=[(?!]\\b$` },
        items: { type: 'object', properties: {}, default: { type: 'array' } },
      }),
    }),
  );
  const findingsOf = async (tool: string | undefined, options = {}) =>
    (await checkMcpReadiness(running.app, options)).findings.filter((finding) => finding.tool === tool);

  it.each(CASES)('names the fault of %s, with its remedy', async (tool, _, rule, severity, words) => {
    const text = expect.stringMatching(/\w/);
    expect(await findingsOf(tool)).toEqual([
      {
        tool,
        rule,
        severity,
        problem: expect.stringContaining(words),
        refusedBy: expect.arrayContaining([text]),
        remedy: text,
      },
    ]);
  });

  it('finds recursion, and nothing in a tool that is ready', async () => {
    expect(await findingsOf('tree')).toContainEqual(expect.objectContaining({ rule: 'recursion' }));
    expect(await findingsOf(LONG.slice(1))).toEqual([]);
  });

  it('estimates the size of the list, and takes options', async () => {
    const { tools, tokens } = await checkMcpReadiness(running.app);
    expect([tools, tokens > 300 && tokens < 700]).toEqual([CASES.length + 2, true]);
    expect(await findingsOf(undefined, { maxListTokens: tokens })).toEqual([]);
    expect(await findingsOf(undefined, { maxListTokens: tokens - 1 })).toMatchObject([{ rule: 'list-size' }]);
    expect(await findingsOf(LONG, { alias: 's' })).toEqual([]);
    expect(await findingsOf('untitled', { ignore: ['title'] })).toEqual([]);
    await expect(findingsOf('untitled', { ignore: ['titles'] })).rejects.toThrow('"titles", which is no rule');
  });

  it('warns at boot of what fails a whole request, and of nothing else', () => {
    const warned = CASES.filter(([tool]) => running.logs.some((line) => line.includes(`"${tool}"`)));
    expect(warned.map(([tool]) => tool)).toEqual(['union', 'list', 'brackets', LONG, 'a.b', 'behind']);
    expect(running.logs).toHaveLength(6);
  });

  it('warns once of a fault that many tools share', async () => {
    const shared = taking({ ids: { type: 'array' } });
    const tools = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`tool_${index}`, shared]));
    const { app, logs } = await start('fastify', appWith(tools));
    expect(logs).toEqual([expect.stringMatching(/^.{0,900}and 195 more.{0,200}$/)]);
    expect((await checkMcpReadiness(app)).findings.at(-1)).toMatchObject({ rule: 'tool-count' });

    for (const name of ['late.a', 'late.b']) app.get(McpRegistry).addTool({ name, handler: () => 'ok' });
    expect(await until(() => logs[1])).toMatch(/"late\.a".*"late\.b"/);
  });

  it('judges only what is listed under toolSearch', async () => {
    const faulty = taking({ 'a[b]': { type: 'string' } });
    const options: McpModuleOptions = { schemaProfile: 'portable', toolSearch: { pinned: ['pinned'] } };
    const { app, logs } = await start('fastify', appWith({ pinned: faulty, hidden: faulty }, options));
    expect(await checkMcpReadiness(app)).toMatchObject({ tools: 5, findings: [{ tool: 'pinned' }] });
    expect(logs).toEqual([expect.not.stringContaining('hidden')]);
  });

  it('passes the example', async () => {
    const { app } = await start('fastify', { imports: [AppModule] });
    const { tools, findings } = await checkMcpReadiness(app, { server: 'shop' });
    expect([tools > 5, findings]).toEqual([true, []]);
  });
});
