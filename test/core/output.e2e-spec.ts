import { ConflictException, Injectable } from '@nestjs/common';
import { Exclude } from 'class-transformer';
import { IsInt, IsString } from 'class-validator';
import { image, json, McpModule, structured, text, Tool, toolError } from 'nestjs-mcp-module';
import { z } from 'zod';
import { PLATFORMS, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { PNG, SPREAD, textBlock, useRevision } from '../support/revisions';
import { MODERN } from '../support/wire';

class AccountDto {
  @IsInt() id!: number;
  @IsString() name!: string;
  @Exclude() @IsString() password?: string;
}

const NUMBERS = { type: 'array', items: { type: 'integer' } };
let value: unknown;

@Injectable()
class Desk {
  @Tool({ output: AccountDto })
  account() {
    return value instanceof Error ? Promise.reject(value) : value;
  }

  @Tool({ outputSchema: NUMBERS })
  numbers() {
    return value;
  }

  @Tool({ output: z.object({ id: z.number() }) })
  byZod() {
    return value;
  }

  @Tool()
  undeclared() {
    return value;
  }
}

const root = () => ({ imports: [McpModule.forRoot()], providers: [Desk] });
const shown = { id: 1, name: 'Tea' };
const stored = { ...shown, password: 'hunter2', rowVersion: 7 };
const textForm = textBlock(JSON.stringify(shown));
const png = { type: 'image', data: PNG.toString('base64'), mimeType: 'image/png' };

describe.each(SPREAD)('output under %s, on %s', (version, platform) => {
  const server = useApp(platform, root());
  const client = useRevision(server, version);
  const resultOf = (tool: string, returned: unknown) => ((value = returned), client.tool(tool));
  const schemaOf = async (tool: string) =>
    (await client.result('tools/list')).tools.find(({ name }: any) => name === tool).outputSchema;
  const hasStructure = version >= '2025-06-18';
  const structuredContent = hasStructure ? shown : undefined;

  it('is advertised where the revision has outputSchema', async () => {
    const properties = { id: { type: 'integer' }, name: { type: 'string' } };
    const schema = { type: 'object', properties, required: ['id', 'name'] };
    expect(await schemaOf('account')).toEqual(hasStructure ? schema : undefined);
  });

  it.each([
    ['plain data', stored],
    ['an instance', Object.assign(new AccountDto(), stored)],
    ['structured()', structured(stored)],
    ['json()', json(stored)],
  ])('cuts %s down to what is declared, and sends it with its text form', async (_, returned) => {
    expect(await resultOf('account', returned)).toEqual({ content: [textForm], structuredContent });
  });

  it.each([
    ['json()', [text('Found'), json(stored), PNG], [textBlock('Found'), textForm, png]],
    ['plain data', [text('Found'), stored], [textBlock('Found'), textForm]],
    ['structured() beside no text', [structured(stored), image(PNG, 'image/png')], [textForm, png]],
  ])('finds %s in a list, and keeps its text form in place', async (_, returned, content) => {
    expect(await resultOf('account', returned)).toEqual({ content, structuredContent });
  });

  it('lets other text stand for structured(), unless the data would then be lost', async () => {
    expect(await resultOf('account', [text('Found'), structured(stored)])).toEqual({
      content: hasStructure ? [textBlock('Found')] : [textBlock('Found'), textForm],
      structuredContent,
    });
  });

  it('sends structured content without a declared output only when asked to', async () => {
    expect(await resultOf('undeclared', structured(shown))).toEqual({ content: [textForm], structuredContent });
    expect(await resultOf('undeclared', shown)).toEqual({ content: [textForm] });
  });

  it('takes a Standard Schema', async () => {
    expect(await resultOf('by_zod', stored)).toEqual({
      content: [textBlock('{"id":1}')],
      structuredContent: hasStructure ? { id: 1 } : undefined,
    });
  });

  it('has a root other than an object in 2026 alone', async () => {
    expect(await schemaOf('numbers')).toEqual(version === MODERN ? NUMBERS : undefined);
    expect(await resultOf('numbers', [1, 2])).toEqual({
      content: [textBlock('[1,2]')],
      structuredContent: version === MODERN ? [1, 2] : undefined,
    });
  });

  it.each([
    ['account', { id: 'one', name: 'Tea' }, /- id: must be an integer/],
    ['account', undefined, /must be an object/],
    ['account', text('Found'), /Add structured\(value\)/],
    ['account', [structured(stored), structured(stored)], /one structured content/],
    ['numbers', [1, 'two'], /- \[1\]: must be an integer/],
    ['by_zod', {}, /- id: /],
  ])('logs that %s broke its output (%#), and sends none of it', async (tool, returned, logged) => {
    const content = [textBlock(expect.stringMatching(/^Internal error \(reference \w+\)$/))];
    expect(await resultOf(tool, returned)).toEqual({ content, isError: true });
    expect(server.logs.at(-1)).toMatch(logged);
  });

  it.each([
    ['an exception', new ConflictException('Locked')],
    ['toolError() beside data', [toolError('Locked'), structured(stored)]],
  ])('sends no data with %s', async (_, returned) => {
    expect(await resultOf('account', returned)).toEqual({ content: [textBlock('Locked')], isError: true });
  });
});

describe.each(PLATFORMS)('output on %s', (platform) => {
  const server = useApp(platform, root());

  it.each(ERAS)("passes the %s client's own check against the listed schema", async (era) => {
    const client = await connect(era, server.url);
    await client.listTools();
    value = stored;
    expect((await client.call('account')).structuredContent).toEqual(shown);
    value = [1, 2];
    expect(textOf(await client.call('numbers'))).toBe('[1,2]');
    value = new ConflictException('Locked');
    expect(await client.call('account')).toMatchObject({ isError: true });
  });
});
