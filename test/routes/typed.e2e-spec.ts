import { ValidationPipe } from '@nestjs/common';
import { McpModule, RouteTools } from 'nestjs-mcp-module';
import { join } from 'node:path';
import ts from 'typescript';
import { before } from '../../libs/plugin/src';
import { emit, loaderOf, OPTIONS } from '../plugin/compile';
import { start } from '../support/app';
import { dataOf, toolsOf } from '../support/tools';
import type { Typed } from './typed.fixture';

describe('routes that are compiled with the plugin', () => {
  let controller: typeof Typed;
  beforeAll(() => {
    const path = join(__dirname, 'typed.fixture.ts');
    const program = ts.createProgram([path], { ...OPTIONS, types: [] });
    controller = loaderOf((file) => emit(program, file, [before({}, program)]))(path).Typed;
    RouteTools({ prefix: '' })(controller);
  }, 120_000);
  const serve = (whitelist: boolean) =>
    start(
      'fastify',
      { imports: [McpModule.forRoot()], controllers: [controller] },
      { setup: (app) => app.useGlobalPipes(new ValidationPipe({ whitelist })) },
    );

  it('list their comments and types, and get their arguments', async () => {
    const { url, logs } = await serve(false);
    const { list, create, piped } = await toolsOf(url);
    expect(list).toMatchObject({
      description: 'List invoices, newest first.',
      inputSchema: {
        properties: { year: { enum: [2023, 2024] }, status: { enum: ['open', 'paid'] } },
        required: ['year'],
      },
    });
    expect(create.inputSchema).toMatchObject({
      properties: { article: { required: ['title'] } },
      required: ['article'],
    });
    expect(piped.inputSchema.properties).toMatchObject({ user: { type: 'string' }, where: { required: ['n'] } });
    expect(logs).toEqual([]);

    expect(await dataOf(url, 'list', { year: 2024, ids: ['a'] })).toEqual({ year: '2024', ids: ['a'] });
    expect(await dataOf(url, 'piped', { user: 'ann', where: { n: 1 } })).toEqual({
      user: { name: 'ann' },
      where: { n: 1 },
    });
    for (const [name, args] of [
      ['create', { article: { title: 'a', tags: ['b'] }, note: null }],
      ['trigger', { name: 'a', controls: { steps: 1 } }],
      ['anything', { body: { a: [1] } }],
    ] as const) {
      expect(await dataOf(url, name, args)).toEqual(args);
    }
  });

  it('list a property without a validator unless the whitelist strips it', async () => {
    const [open, closed] = [await serve(false), await serve(true)];
    const { inputSchema } = (await toolsOf(open.url)).trigger;
    expect([Object.keys(inputSchema.properties), inputSchema.required]).toEqual([['name', 'controls'], ['name']]);
    expect(Object.keys((await toolsOf(closed.url)).trigger.inputSchema.properties)).toEqual(['name']);
  });
});
