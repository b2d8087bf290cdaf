import { readFileSync } from 'node:fs';
import { isFields, LONGEST_TIMER_MS } from '../../mcp/src/internal';
import { messageOf } from './mcp-client.error';
import type { McpClientOptions, McpMountOptions, McpUpstreamOptions } from './options';

const DEFAULTS = {
  timeoutMs: 60_000,
  connectTimeoutMs: 15_000,
  retries: 3,
  backoffMs: 250,
  maxBackoffMs: 5_000,
};

/** The checked options of one upstream, with the defaults filled in. */
export type Settings = McpUpstreamOptions &
  typeof DEFAULTS & {
    name: string;
    clientInfo: { name: string; version: string };
    /** Whether the mount allows any `ui://` resource, so that the upstream is told that MCP Apps are supported. */
    mountsApps: boolean;
  };

type Rule = [expected: string, holds: (value: unknown) => boolean];

const isText = (value: unknown): value is string => typeof value === 'string';
const oneOf = (...values: string[]): Rule => [`one of "${values.join('", "')}"`, (v) => values.includes(v as string)];
const from = (least: number): Rule => [
  `a number from ${least} to ${LONGEST_TIMER_MS}`,
  (v) => typeof v === 'number' && v >= least && v <= LONGEST_TIMER_MS,
];
const TEXT: Rule = ['a string that is not empty', (v) => isText(v) && v !== ''];
const TEXTS: Rule = ['an array of strings', (v) => Array.isArray(v) && v.every(isText)];
const TABLE: Rule = ['an object of strings', (v) => isFields(v) && Object.values(v).every(isText)];
const FUNCTION: Rule = ['a function', (v) => typeof v === 'function'];
const OBJECT: Rule = ['an object', isFields];

const UPSTREAM_RULES: Record<keyof McpUpstreamOptions, Rule> = {
  type: oneOf('stdio', 'http', 'streamable-http', 'streamableHttp', 'sse'),
  disabled: ['true or false', (v) => typeof v === 'boolean'],
  url: ['an http or https URL with no user name or password in it', isHttpUrl],
  headers: ['an object of valid HTTP headers', (v) => TABLE[1](v) && areHeaders(v as Record<string, string>)],
  token: FUNCTION,
  authProvider: OBJECT,
  command: TEXT,
  args: TEXTS,
  env: TABLE,
  cwd: TEXT,
  stderr: oneOf('inherit', 'ignore'),
  era: oneOf('2025', '2026'),
  timeoutMs: from(1),
  connectTimeoutMs: from(1),
  ttlMs: from(0),
  retries: from(0),
  backoffMs: from(1),
  maxBackoffMs: from(1),
  elicit: FUNCTION,
  sample: FUNCTION,
  roots: ['an array of { uri }', (v) => Array.isArray(v) && v.every((root) => isFields(root) && isText(root.uri))],
  mount: OBJECT,
};

const MOUNT_RULES: Record<keyof McpMountOptions, Rule> = {
  server: TEXT,
  prefix: ['empty, or a letter and then letters, digits, "_", "-" or "."', (v) => isText(v) && isPrefix(v)],
  tools: TEXTS,
  resources: TEXTS,
  prompts: TEXTS,
  watch: TEXTS,
  scopes: TEXTS,
  waitMs: from(1),
};

/** Reads and checks the upstreams. Messages never quote a value, which may be a secret. */
export function resolveSettings(options: McpClientOptions): Settings[] {
  const { mcpServers, configFile, clientInfo = { name: 'nestjs-mcp-client', version: '1.0.0' } } = options;
  if (!isFields(mcpServers ?? (configFile && {}))) fail('give it an "mcpServers" object or a "configFile"');
  const entries = new Map(configFile ? readConfig(configFile) : []);
  for (const [name, entry] of Object.entries(mcpServers ?? {})) {
    if (!isFields(entry)) fail(`mcpServers.${name} must be an object`);
    const given = Object.entries(entry).filter(([, value]) => value !== undefined);
    entries.set(name, { ...entries.get(name), ...Object.fromEntries(given) });
  }
  return [...entries]
    .filter(([, entry]) => entry.disabled !== true)
    .map(([name, entry]) => ({
      ...DEFAULTS,
      ...checkUpstream(name, entry),
      name,
      clientInfo,
      mountsApps: mountsApps(entry),
    }));
}

function mountsApps({ mount }: McpUpstreamOptions): boolean {
  const mayBePage = (pattern: string): boolean => 'ui://'.startsWith(pattern.split('*')[0].slice(0, 5));
  return mount?.resources?.some(mayBePage) ?? false;
}

function checkUpstream(name: string, entry: McpUpstreamOptions): McpUpstreamOptions {
  const path = `mcpServers.${name}`;
  // Other programs keep their own keys in the same JSON, so unknown ones pass.
  check(path, entry, UPSTREAM_RULES);
  if (!entry.url === !entry.command) fail(`${path} needs either a "url" or a "command"`);
  if (entry.type && (entry.type === 'stdio') === !entry.command) {
    fail(`${path} has the type "${entry.type}", which needs a "${entry.command ? 'url' : 'command'}"`);
  }
  if (entry.token && entry.authProvider) fail(`${path} takes a "token" or an "authProvider", not both`);
  if (entry.command && (entry.token ?? entry.authProvider ?? entry.headers)) {
    fail(`${path} is a command, which gets no headers or token. Pass its credentials in "env"`);
  }
  const { mount } = entry;
  if (!mount) return entry;
  const unknown = Object.keys(mount).find((key) => !Object.hasOwn(MOUNT_RULES, key));
  if (unknown) fail(`${path}.mount.${unknown} is not an option. Use one of: ${Object.keys(MOUNT_RULES).join(', ')}`);
  check(`${path}.mount`, mount, MOUNT_RULES);
  if (!(mount.tools ?? mount.resources ?? mount.prompts)) {
    fail(`${path}.mount allows nothing. List its "tools", "resources" or "prompts"; ["*"] allows all`);
  }
  if (!isPrefix(mount.prefix ?? name)) fail(`${path}.mount needs a "prefix", as this name cannot serve as one`);
  return entry;
}

function check(path: string, values: object, rules: Record<string, Rule>): void {
  for (const [key, [expected, holds]] of Object.entries(rules)) {
    const value = (values as Record<string, unknown>)[key];
    if (value !== undefined && !holds(value)) fail(`${path}.${key} must be ${expected}`);
  }
}

function readConfig(file: string): [string, McpUpstreamOptions][] {
  let config: unknown;
  try {
    config = JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''));
  } catch (error) {
    // The parser's own message quotes the text.
    fail(error instanceof SyntaxError ? `${file} is not valid JSON` : `cannot read ${file}: ${messageOf(error)}`);
  }
  const servers = isFields(config) ? (config.mcpServers ?? config.servers) : undefined;
  if (!isFields(servers)) fail(`${file} has no "mcpServers" object`);
  return Object.entries(servers).map(([name, entry]) => {
    if (!isFields(entry)) fail(`mcpServers.${name} in ${file} must be an object`);
    return [name, entry.disabled === true ? entry : (expand(entry, `mcpServers.${name} in ${file}`) as object)];
  });
}

function expand(value: unknown, where: string): unknown {
  if (Array.isArray(value)) return value.map((item) => expand(item, where));
  if (isFields(value)) return Object.fromEntries(Object.entries(value).map(([k, item]) => [k, expand(item, where)]));
  if (!isText(value)) return value;
  return value.replace(/\$\{(?:env:)?(\w+)(?::-([^}]*))?\}/g, (_, name: string, fallback?: string) => {
    const found = fallback === undefined ? process.env[name] : process.env[name] || fallback;
    return found ?? fail(`${where} reads the environment variable ${name}, which is not set`);
  });
}

function isPrefix(text: string): boolean {
  return /^([a-z][\w.-]*)?$/i.test(text);
}

function isHttpUrl(value: unknown): boolean {
  if (!isText(value) || !URL.canParse(value)) return false;
  const { protocol, username, password } = new URL(value);
  return /^https?:$/.test(protocol) && !username && !password;
}

function areHeaders(headers: Record<string, string>): boolean {
  try {
    return Boolean(new Headers(headers));
  } catch {
    return false;
  }
}

function fail(problem: string): never {
  throw new Error(`McpClientModule: ${problem}.`);
}
