import { discoverOAuthServerInfo } from '@modelcontextprotocol/client';
import { NestFactory } from '@nestjs/core';
import { getMcpClientToken, type McpClient, McpClientModule } from 'nestjs-mcp-module/client';
import { authProviderFor, type Credentials, LoginProvider } from './auth-providers';

/** A client scenario, whose server the suite runs at `url`. */
export interface Scenario {
  name: string;
  url: string;
  context: Credentials & { toolCalls?: { name: string; arguments: object }[] };
}

/** One scenario asks for more scopes for ever, and expects a client to give up after three logins. */
const MAX_LOGINS = 3;

/** The arguments of the suite's tools that need any. */
const ARGUMENTS: Record<string, object> = { add_numbers: { a: 2, b: 3 }, valid_tool: { region: 'north' } };

/** Boots an app whose one upstream is the scenario's server, and uses all that it offers. */
export async function play(scenario: Scenario): Promise<void> {
  const { name, url } = scenario;
  const authProvider = name.startsWith('auth/') ? await authProviderFor(name, await withIssuer(scenario)) : undefined;
  const module = McpClientModule.register({
    mcpServers: {
      suite: {
        url,
        authProvider,
        backoffMs: 10,
        elicit: (question) => ({ action: 'accept', content: question.mode === 'url' ? undefined : {} }),
        sample: () => ({ role: 'assistant', model: 'none', content: { type: 'text', text: 'Hello' } }),
        roots: [{ uri: 'file:///project' }],
      },
    },
  });
  const app = await NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
  try {
    for (let logins = 0; ; logins++) {
      try {
        return await useEverything(app.get<McpClient>(getMcpClientToken('suite')), scenario);
      } catch (error) {
        const canLogIn = authProvider instanceof LoginProvider && logins < MAX_LOGINS - 1;
        if (!canLogIn || !(await authProvider.finishLogin(url))) throw error;
      }
    }
  } finally {
    await app.close();
  }
}

/** An app knows who issued its credentials. Most scenarios that hand some out do not say, so this asks. */
async function withIssuer({ url, context }: Scenario): Promise<Credentials> {
  if (!context.client_id || context.issuer) return context;
  return { ...(context as Credentials), issuer: (await discoverOAuthServerInfo(url)).authorizationServerUrl };
}

async function useEverything(client: McpClient, { name, context }: Scenario): Promise<void> {
  const tools = await client.listTools();
  const calls = context.toolCalls ?? tools.map(({ name }) => ({ name, arguments: ARGUMENTS[name] }));
  if (name === 'json-schema-2020-12-preservation') {
    await client.callTool('json_schema_echo', { schema: tools[0].inputSchema });
  } else if (name !== 'json-schema-ref-no-deref') {
    await Promise.all(calls.map((call) => client.callTool(call.name, call.arguments)));
  }
  if (name !== 'http-standard-headers') return;
  for (const { uri } of await client.listResources()) await client.readResource(uri);
  for (const prompt of await client.listPrompts()) await client.getPrompt(prompt.name);
}
