import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { createAnthropic } from '@ai-sdk/anthropic';
import { createGoogleGenerativeAI } from '@ai-sdk/google';
import { createMCPClient } from '@ai-sdk/mcp';
import { createOpenAI } from '@ai-sdk/openai';
import { GoogleGenAI, mcpToTool } from '@google/genai';
import { loadMcpTools } from '@langchain/mcp-adapters';
import { ChatOpenAI } from '@langchain/openai';
import { getAllMcpTools, MCPServerStreamableHttp, setTracingDisabled } from '@openai/agents';
import { generateText } from 'ai';
import { McpModule } from 'nestjs-mcp-module';
import { useApp } from '../support/app';
import { afterTest } from '../support/cleanup';
import { connect } from '../support/clients';
import { LEAST, VariedTools } from './vendors.fixture';

const COMMON = ['type', 'title', 'description', 'default', 'properties', 'required', 'items', 'anyOf', 'enum'];
const TAKEN = [...COMMON, 'pattern', 'format', 'minItems'];

/** Written from the vendors' documents, apart from the package's own rules. */
function refusals(schema: any, target: 'strict' | 'gemini', path = ''): string[] {
  const taken = [...TAKEN, target === 'strict' ? 'additionalProperties' : 'nullable'];
  const faults = [
    ...Object.keys(schema).filter((keyword) => !taken.includes(keyword)),
    Boolean(schema.type) === Boolean(schema.anyOf) && 'type and anyOf, or neither',
    !path && schema.anyOf && 'a union at the root',
    /^array$/i.test(schema.type) && !schema.items && 'no items',
    target === 'strict' && schema.type === 'object' && schema.additionalProperties !== false && 'an open object',
    schema.enum?.some((value: unknown) => typeof value !== 'string') && 'an enum of other than strings',
    /\(\?<?[=!]/.test(schema.pattern) && 'lookaround',
    schema.format === 'uri' && 'format: uri',
    schema.minItems > 1 && 'minItems',
  ];
  const inner = Object.entries({ ...schema.properties, ...schema.anyOf, ...(schema.items && { '[]': schema.items }) });
  return [
    ...faults.flatMap((fault) => (fault ? `${path}: ${fault}` : [])),
    ...inner.flatMap(([key, one]) => refusals(one, target, `${path}/${key}`)),
  ];
}

/** What a model in strict mode sends: null for each property that it has no use for. */
function withNulls(value: any, schema: any): unknown {
  if (typeof value !== 'object') return value;
  if (schema.anyOf) return withNulls(value, schema.anyOf[0]);
  if (Array.isArray(value)) return value.map((item) => withNulls(item, schema.items));
  const entries = Object.entries(schema.properties);
  return Object.fromEntries(entries.map(([key, one]) => [key, key in value ? withNulls(value[key], one) : null]));
}

describe("the portable profile in the vendors' client libraries", () => {
  const running = useApp('fastify', {
    imports: [McpModule.forRoot({ schemaProfile: 'portable', unknownArguments: 'refuse' })],
    controllers: [VariedTools],
  });
  const TOOLS = Object.keys(LEAST).length + 1;
  let sent: any;
  let baseURL: string;
  /** Stands in for every vendor: it keeps the request, and refuses it so that no library goes on. */
  const vendor = createServer(async (request, response) => {
    sent = await json(request);
    response.writeHead(400, { 'content-type': 'application/json' }).end('{"error":{"message":"Recorded"}}');
  });
  const recorded = async (request: Promise<unknown>) => {
    sent = undefined;
    const error = await request.catch((error: unknown) => error);
    if (!sent) throw error;
    return sent;
  };
  const expectTaken = (schemas: unknown[], target: 'strict' | 'gemini') => {
    expect(schemas).toHaveLength(TOOLS);
    expect(schemas.flatMap((schema) => (schema ? refusals(schema, target) : []))).toEqual([]);
  };

  beforeAll(async () => {
    setTracingDisabled(true);
    for (const name of Object.keys(process.env)) if (/^LANG(SMITH|CHAIN)_/.test(name)) delete process.env[name];
    await once(vendor.listen(0, '127.0.0.1'), 'listening');
    baseURL = `http://127.0.0.1:${(vendor.address() as AddressInfo).port}`;
  });
  afterAll(() => vendor.close().closeAllConnections());

  it('passes through the AI SDK to OpenAI, Anthropic and Google', async () => {
    const client = await createMCPClient({ transport: { type: 'http', url: running.url } });
    afterTest(() => client.close());
    const tools: any = await client.tools();
    const options = { baseURL, apiKey: 'none' };
    const ask = (model: any) => recorded(generateText({ model, tools, prompt: 'Hello', maxRetries: 0 }));

    const openai = await ask(createOpenAI(options)('gpt-5'));
    expectTaken(
      openai.tools.map((tool: any) => tool.parameters),
      'strict',
    );
    const anthropic = await ask(createAnthropic(options)('claude-sonnet-4-5'));
    expectTaken(
      anthropic.tools.map((tool: any) => tool.input_schema),
      'strict',
    );
    const [{ functionDeclarations }] = (await ask(createGoogleGenerativeAI(options)('gemini-2.5-pro'))).tools;
    expectTaken(
      functionDeclarations.map((tool: any) => tool.parameters),
      'gemini',
    );
  });

  it('passes through LangChain, which checks each call against the listed schema', async () => {
    const tools = await loadMcpTools('shop', await connect('2026', running.url));
    const model = new ChatOpenAI({ model: 'gpt-4o', apiKey: 'none', maxRetries: 0, configuration: { baseURL } });
    const request = await recorded(model.bindTools(tools).invoke('Hello'));
    expectTaken(
      request.tools.map((tool: any) => tool.function.parameters),
      'strict',
    );

    for (const [name, [args, answer = args]] of Object.entries(LEAST)) {
      const result = await tools.find((tool) => tool.name === name)!.invoke(args);
      expect(JSON.parse(typeof result === 'string' ? result : result.text)).toEqual(answer);
    }
  });

  it('passes through Google GenAI, as JSON Schema and as parameters', async () => {
    const client = await connect('2025', running.url);
    const { models } = new GoogleGenAI({ apiKey: 'none', vertexai: false, httpOptions: { baseUrl: baseURL } });
    const ask = async (tool: any) => {
      const request = models.generateContent({ model: 'gemini-2.5-pro', contents: 'Hello', config: { tools: [tool] } });
      return (await recorded(request)).tools[0].functionDeclarations;
    };
    expectTaken(
      (await ask(mcpToTool(client))).map((tool: any) => tool.parametersJsonSchema),
      'strict',
    );
    const { tools } = await client.listTools();
    const functionDeclarations = tools.map(({ name, inputSchema }: any) => ({ name, parameters: inputSchema }));
    expectTaken(
      (await ask({ functionDeclarations })).map((tool: any) => tool.parameters),
      'gemini',
    );
  });

  it('is strict in OpenAI Agents, and the null for each unused optional reaches no handler', async () => {
    const server = new MCPServerStreamableHttp({ url: running.url, name: 'shop' });
    await server.connect();
    afterTest(() => server.close());
    const tools: any[] = await getAllMcpTools({ mcpServers: [server], convertSchemasToStrict: true });
    expect(tools.filter((tool) => !tool.strict).map((tool) => tool.name)).toEqual([]);
    expectTaken(
      tools.map((tool) => tool.parameters),
      'strict',
    );

    const client = await connect('2026', running.url);
    for (const [name, [args, answer = args]] of Object.entries(LEAST)) {
      const filled = withNulls(args, tools.find((tool) => tool.name === name).parameters);
      expect(JSON.stringify(filled)).toContain('null');
      expect(JSON.parse((await client.call(name, filled)).content[0].text)).toEqual(answer);
    }
  });
});
