import { type Fields, pretty } from '../json';
import { type Connection, endpoint, type Header, writeRequest } from './connection';

/** How to connect one host. */
export interface SetUp {
  host: string;
  hint: string;
  text: string;
}

/** A header whose value a snippet takes from a variable. A snippet gets pasted and shared, so it holds no secret. */
interface Secret {
  header: string;
  scheme: string;
  variable: string;
}

export function setUpsOf(serverName: string, { headers, signedIn }: Connection): SetUp[] {
  const name = serverName.replace(/[^\w-]+/g, '-').replace(/^-+|-+$/g, '') || 'mcp';
  // A host finds the server's login by itself.
  const secrets = signedIn ? [] : headers.map(secretOf);
  const headersWith = (reference: (variable: string) => string): Fields | undefined =>
    secrets.length > 0
      ? Object.fromEntries(secrets.map(({ header, scheme, variable }) => [header, scheme + reference(variable)]))
      : undefined;
  const inputs = secrets.map(({ variable: id, header }) => ({
    id,
    type: 'promptString',
    description: header,
    password: true,
  }));
  const hosted = 'It connects from the internet, so it needs a public HTTPS address, with OAuth or no auth.';
  return [
    {
      host: 'Claude Code',
      hint: 'Run this in a terminal.',
      text: ['claude mcp add --transport http', name, quote(endpoint()), ...secrets.map(headerFlag)].join(' '),
    },
    { host: 'Claude', hint: `Add a custom connector with this URL, in Claude's settings. ${hosted}`, text: endpoint() },
    { host: 'ChatGPT', hint: `Switch on developer mode, and create an app with this URL. ${hosted}`, text: endpoint() },
    {
      host: 'Cursor',
      hint: 'Put this in .cursor/mcp.json.',
      text: pretty({ mcpServers: { [name]: { url: endpoint(), headers: headersWith((id) => `\${env:${id}}`) } } }),
    },
    {
      host: 'VS Code',
      hint: 'Put this in .vscode/mcp.json.',
      text: pretty({
        inputs: inputs.length > 0 ? inputs : undefined,
        servers: { [name]: { type: 'http', url: endpoint(), headers: headersWith((id) => `\${input:${id}}`) } },
      }),
    },
  ];
}

/** A request as a curl command. The server takes a short form, but only the page's own full form can start a task. */
export function curlOf(method: string, params: Fields, given: readonly Header[], full?: { schema?: Fields }): string {
  const { headers, body } = full
    ? writeRequest(method, params, full)
    : {
        headers: [['Content-Type', 'application/json']],
        body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }),
      };
  return [
    `curl ${quote(endpoint())}`,
    ...given.map(secretOf).map(headerFlag),
    ...headers.map(([name, value]) => `-H ${quote(`${name}: ${value}`)}`),
    `-d ${quote(body)}`,
  ].join(' \\\n  ');
}

function secretOf([header, value]: Header): Secret {
  if (header.toLowerCase() !== 'authorization') {
    return { header, scheme: '', variable: `MCP_${header.toUpperCase().replace(/^X-/, '').replace(/\W/g, '_')}` };
  }
  return { header, scheme: /^(Bearer|Basic) /i.exec(value)?.[0] ?? '', variable: 'MCP_TOKEN' };
}

function headerFlag({ header, scheme, variable }: Secret): string {
  return `-H "${header.replace(/[$`]/g, '\\$&')}: ${scheme}$${variable}"`;
}

/** Text as one word of a POSIX shell. */
function quote(text: string): string {
  return /^[\w:/.-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
