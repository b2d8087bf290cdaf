import { specTypeSchemas } from '@modelcontextprotocol/client';
import { Injectable } from '@nestjs/common';
import { McpContext, McpError, McpModule, Tool } from 'nestjs-mcp-module';
import { until, useApp } from '../support/app';
import { ALL_CAPABILITIES, said } from '../support/caller';
import { listenTo, modern, openSession, request, send } from '../support/wire';

const WORDS = { type: 'text', text: 'Hello' };
const SAMPLE = { messages: [{ role: 'user', content: WORDS }], maxTokens: 20 };
const USE = { role: 'assistant', content: { type: 'tool_use', id: 'a', name: 'look', input: {} } };
const RESULT = { type: 'tool_result', toolUseId: 'a', content: [WORDS] };
const EVERYTHING = { ...ALL_CAPABILITIES, sampling: { tools: {}, context: {} } };

let ask: (ctx: McpContext) => Promise<unknown>;

@Injectable()
class Asking {
  @Tool()
  async ask(ctx: McpContext) {
    return JSON.stringify(await ask(ctx));
  }
}

describe('what a handler sends to its client', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Asking] });
  const call = async (capabilities: object = EVERYTHING, params = {}) =>
    (await modern(server.url, 'tools/call', { name: 'ask', ...params }, { capabilities })).body;
  const sent = async (capabilities?: object) => (await call(capabilities)).result.inputRequests.q.params;
  const answered = (q: object) => call(EVERYTHING, { inputResponses: { q } });
  const sample = (params: object) => void (ask = (ctx) => ctx.sample('q', { ...SAMPLE, ...params } as any));

  async function firstMessageIn(version: string) {
    const { headers } = await openSession(server.url, { version, capabilities: ALL_CAPABILITIES });
    const stream = listenTo(
      await send(server.url, request('tools/call', { name: 'ask' }), { ...headers, accept: 'text/event-stream' }),
    );
    return until(() => stream.messages[0]).finally(stream.close);
  }

  async function expectMistake(words: string) {
    expect((await call()).result).toMatchObject({ isError: true });
    expect(server.logs.at(-1)).toContain(words);
  }

  describe('a form from a raw schema', () => {
    const UUID = '3f2b8c1e-6a4d-4e9f-8b7a-1c2d3e4f5a6b';
    const $defs = { size: { enum: ['s', 'l'] } };
    const form = (field: object) =>
      void (ask = (ctx) => ctx.elicit('q', { type: 'object', properties: { field }, $defs }, 'Which?'));
    const titled = [
      { const: '1', title: 'One' },
      { const: '2', title: '2' },
    ];

    it.each<[object, object, unknown, unknown]>([
      [{ type: 'string', format: 'uuid' }, { type: 'string', description: 'Format: uuid.' }, UUID, UUID],
      [{ type: 'string', pattern: '^a', default: 7 }, { type: 'string', description: 'Must match ^a.' }, 'a', 'a'],
      [{ type: 'integer', exclusiveMinimum: 0, default: null }, { type: 'integer', minimum: 1 }, 1, 1],
      [{ type: 'integer', enum: [1, 2], default: 1 }, { type: 'string', enum: ['1', '2'], default: '1' }, '2', 2],
      [{ $ref: '#/$defs/size', title: 'Size' }, { type: 'string', enum: ['s', 'l'], title: 'Size' }, 's', 's'],
      [
        { anyOf: [{ type: 'array', items: { $ref: '#/$defs/size' } }, { type: 'null' }] },
        { type: 'array', items: { type: 'string', enum: ['s', 'l'] } },
        ['l'],
        ['l'],
      ],
      [{ enum: [1, 2] }, { type: 'string', enum: ['1', '2'] }, '2', 2],
      [{ type: ['string', 'null'], enum: ['a', null] }, { type: 'string', enum: ['a'] }, 'a', 'a'],
      [{ anyOf: [{ type: 'boolean' }, { type: 'null' }] }, { type: 'boolean' }, true, true],
      [{ type: 'string', oneOf: [{ const: 'a' }, { const: 'b' }] }, { type: 'string', enum: ['a', 'b'] }, 'b', 'b'],
      [
        { type: 'integer', oneOf: [{ const: 1, title: 'One' }, { const: 2 }] },
        { type: 'string', oneOf: titled },
        '1',
        1,
      ],
      [
        { type: 'array', items: { enum: [1, 2] } },
        { type: 'array', items: { type: 'string', enum: ['1', '2'] } },
        ['2'],
        [2],
      ],
    ])('sends %j as the nearest valid field', async (field, nearest, entered, value) => {
      form(field);
      const params = await sent();
      expect(params.requestedSchema).toEqual({ type: 'object', properties: { field: nearest } });
      expect(specTypeSchemas.ElicitRequestFormParams['~standard'].validate(params).issues).toBeUndefined();
      const reply = await answered({ action: 'accept', content: { field: entered } });
      expect(JSON.parse(said(reply)).content).toEqual({ field: value });
    });

    it('still checks the answer against what the form could not state', async () => {
      form({ type: 'string', pattern: '^a' });
      expect((await answered({ action: 'accept', content: { field: 'b' } })).error.code).toBe(-32602);
    });

    it('needs a message', async () => {
      ask = (ctx) => ctx.elicit('q', { type: 'object' }, undefined as any);
      await expectMistake('needs a message');
    });
  });

  describe('a URL', () => {
    it.each([
      [' JavaScript:void(0)', 'javascript: URL'],
      ['data:text/html,Hello', 'data: URL'],
      ['https://ann:secret@pay.example/', 'user name or password'],
    ])('is refused if it is %s', async (url, words) => {
      ask = (ctx) => ctx.elicitUrl('q', url, 'Open it');
      await expectMistake(words);
    });

    it('is encoded where it must be', async () => {
      ask = (ctx) => ctx.elicitUrl('q', 'https://pay.example/green tea', 'Open it');
      expect((await sent()).url).toBe('https://pay.example/green%20tea');
    });
  });

  describe('a sampling request', () => {
    it('has includeContext only for a client that declares it, or whose revision needs no declaration', async () => {
      sample({ includeContext: 'thisServer', systemPrompt: null });
      const withContext = { ...SAMPLE, includeContext: 'thisServer' };
      expect([await sent(ALL_CAPABILITIES), await sent()]).toEqual([SAMPLE, withContext]);
      expect((await firstMessageIn('2025-11-25')).params).toEqual(SAMPLE);
      expect((await firstMessageIn('2025-06-18')).params).toEqual(withContext);
    });

    it.each<[object, string]>([
      [{ maxTokens: 1.5 }, 'maxTokens'],
      [{ includeContext: 'all' }, 'includeContext'],
      [{ modelPreferences: { costPriority: 2 } }, 'modelPreferences.costPriority'],
      [{ tools: [{ name: 'look' }] }, 'inputSchema'],
      [{ toolChoice: 'auto' }, 'toolChoice'],
      [{ task: {} }, 'as a task'],
      [{ messages: [{ role: 'system', content: WORDS }] }, 'role'],
      [{ messages: [{ role: 'user', content: 'Hello' }] }, 'content'],
      [{ messages: [{ role: 'user', content: [{ type: 'resource_link' }] }] }, 'type'],
      [{ messages: [{ role: 'user', content: { type: 'image', data: 'data:,', mimeType: 'image/png' } }] }, 'data'],
      [{ messages: [USE] }, 'needs a tool_result'],
      [{ messages: [USE, ...SAMPLE.messages] }, 'one tool_result for each tool_use'],
      [{ messages: [{ role: 'user', content: RESULT }] }, 'one tool_result for each tool_use'],
      [{ messages: [USE, { role: 'user', content: [RESULT, WORDS] }] }, 'holds nothing else'],
    ])('is refused with %j', async (params, words) => {
      sample(params);
      await expectMistake(words);
    });

    it('holds a use of a tool only for a client that samples with tools', async () => {
      const messages = [USE, { role: 'user', content: [RESULT] }];
      sample({ messages });
      expect((await sent()).messages).toEqual(messages);
      expect((await call(ALL_CAPABILITIES)).error.data.requiredCapabilities).toEqual({ sampling: { tools: {} } });
    });

    it('holds no audio for 2024-11-05', async () => {
      sample({ messages: [{ role: 'user', content: { type: 'audio', data: 'AAAA', mimeType: 'audio/wav' } }] });
      expect((await firstMessageIn('2024-11-05')).error.message).toContain('audio in sampling');
    });

    it('takes no block of text without its text for an answer', async () => {
      sample({});
      expect((await answered({ role: 'assistant', model: 'm', content: { type: 'text' } })).error.code).toBe(-32602);
    });
  });

  it.each([
    [-32002, -32602],
    [-32042, -32603],
    [-32050, -32603],
    [-32001, -32001],
  ])('has the error code %i in 2025, and %i in 2026', async (thrown, modernCode) => {
    ask = () => Promise.reject(new McpError(thrown, 'No', { why: 1 }));
    expect((await call()).error).toEqual({ code: modernCode, message: 'No', data: { why: 1 } });
    expect((await firstMessageIn('2025-11-25')).error.code).toBe(thrown);
  });
});
