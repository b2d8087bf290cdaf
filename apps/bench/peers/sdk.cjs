const { randomUUID } = require('node:crypto');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { NodeStreamableHTTPServerTransport, toNodeHandler } = require('@modelcontextprotocol/node');
const { createMcpHandler, Server } = require('@modelcontextprotocol/server');
const { withSchemas } = require('./schemas.cjs');

const info = { name: 'bench', version: '1.0.0' };

/** The low-level `Server`. `McpServer` is slower: it registers all the tools anew for each 2026 request. */
function serverFactory(tools) {
  const byName = new Map(tools.map((tool) => [tool.name, tool]));
  const listed = tools.map(({ name, description, json }) => ({ name, description, inputSchema: json }));
  return () => {
    const server = new Server(info, { capabilities: { tools: {} } });
    server.setRequestHandler('tools/list', () => ({ tools: listed }));
    server.setRequestHandler('tools/call', ({ params }) => {
      const tool = byName.get(params.name);
      const { success, data, error } = tool.zod.safeParse(params.arguments);
      return success ? tool.call(data) : { isError: true, content: [{ type: 'text', text: error.message }] };
    });
    return server;
  };
}

/** `@modelcontextprotocol/server` on bare `node:http`, with JSON replies and the body parsed for it. */
exports.start = async (tools) => {
  const build = serverFactory(withSchemas(tools));
  const stateless = toNodeHandler(createMcpHandler(build, { legacy: 'reject' }));
  const sessions = new Map();

  async function serve(request, response, body) {
    let transport = sessions.get(request.headers['mcp-session-id']);
    if (body.method === 'initialize') {
      transport = new NodeStreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        enableJsonResponse: true,
        onsessioninitialized: (id) => sessions.set(id, transport),
      });
      await build().connect(transport);
    }
    await (transport ? transport.handleRequest(request, response, body) : stateless(request, response, body));
  }

  const server = createServer((request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => serve(request, response, JSON.parse(Buffer.concat(chunks).toString())));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
};
