// The page of a host, bundled for the browser: the official client and the official bridge.
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import {
  AppBridge,
  getToolUiResourceUri,
  PostMessageTransport,
  RESOURCE_MIME_TYPE,
} from '@modelcontextprotocol/ext-apps/app-bridge';

/** What a host allows a page that declares no domains. */
const POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'";

window.showTool = async (name, args, mode) => {
  const info = { name: 'host', version: '1.0.0' };
  const extensions = { 'io.modelcontextprotocol/ui': { mimeTypes: [RESOURCE_MIME_TYPE] } };
  const client = new Client(info, { capabilities: { extensions }, versionNegotiation: { mode } });
  await client.connect(new StreamableHTTPClientTransport(new URL('/mcp', location.href)));
  const tool = (await client.listTools()).tools.find((one) => one.name === name);
  const [page] = (await client.readResource({ uri: getToolUiResourceUri(tool) })).contents;
  if (page.mimeType !== RESOURCE_MIME_TYPE) throw new Error(`The page is ${page.mimeType}`);

  const frame = document.body.appendChild(document.createElement('iframe'));
  Object.assign(frame, { sandbox: 'allow-scripts', csp: POLICY, width: 600 });
  const bridge = new AppBridge(client, info, { serverTools: {} }, { hostContext: { theme: 'light' } });
  bridge.onsizechange = ({ height }) => (frame.height = height);
  const initialized = new Promise((resolve) => (bridge.oninitialized = resolve));
  await bridge.connect(new PostMessageTransport(frame.contentWindow, frame.contentWindow));
  frame.srcdoc = page.text;
  await initialized;

  await bridge.sendToolInput({ arguments: args });
  const result = await client.callTool({ name, arguments: args });
  await bridge.sendToolResult(result);
  return result;
};
