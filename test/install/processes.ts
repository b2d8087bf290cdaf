import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { delimiter } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import { freePort } from '../../apps/conformance/src/referee/free-port';

/** A user's shell: nothing of Jest or of the npm script leads back to the checkout. */
function environment(extra: NodeJS.ProcessEnv) {
  const inherited =
    /^(npm_(package_|lifecycle_|config_local_prefix)|NODE_(ENV|PATH)$|JEST_|REDIS_URL$|INIT_CWD$|GIT_(DIR|INDEX))/;
  const path = (process.env.PATH ?? '').split(delimiter).filter((each) => !each.endsWith('.bin'));
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name))),
    PATH: path.join(delimiter),
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_prefer_offline: 'true',
    ...extra,
  };
}

function start(cwd: string, [command, ...args]: string[], env: NodeJS.ProcessEnv = {}) {
  const child = spawn(command, args, {
    cwd,
    env: environment(env),
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: 840_000,
  });
  let stdout = '';
  let output = '';
  child.stdout.setEncoding('utf8').on('data', (chunk) => ((stdout += chunk), (output += chunk)));
  child.stderr.setEncoding('utf8').on('data', (chunk) => (output += chunk));
  const ended = once(child, 'close').then(([code]) => ({ code, stdout, output: stripVTControlCharacters(output) }));
  return { child, ended };
}

/** Runs a command to its end. A failure throws, with all that the command printed. */
export async function run(cwd: string, command: string[], env?: NodeJS.ProcessEnv) {
  const { code, stdout, output } = await start(cwd, command, env).ended;
  if (code !== 0) throw new Error(`${command.join(' ')} ended with ${code} in ${cwd}:\n${output}`);
  return { stdout, output };
}

/** Runs a built application on a free port for as long as `use` takes. */
export async function withServer(
  cwd: string,
  main: string,
  use: (endpoint: URL) => Promise<void>,
  env?: NodeJS.ProcessEnv,
) {
  const port = await freePort();
  const { child, ended } = start(cwd, ['node', main], { ...env, PORT: String(port) });
  try {
    while (!(await accepts(port))) {
      const early = await Promise.race([ended, sleep(100)]);
      if (early) throw new Error(`${main} ended with ${early.code} before it listened:\n${early.output}`);
    }
    await use(new URL(`http://127.0.0.1:${port}/mcp`));
  } finally {
    child.kill('SIGKILL');
    await ended;
  }
}

/** Does so, and connects the official client to it. */
export function withClient(
  cwd: string,
  main: string,
  env: NodeJS.ProcessEnv,
  use: (client: Client, endpoint: URL) => Promise<void>,
) {
  const connected = async (endpoint: URL) => {
    const client = new Client({ name: 'install-check', version: '1.0.0' });
    await client.connect(
      new StreamableHTTPClientTransport(endpoint, { requestInit: { headers: { 'x-tenant': 'acme' } } }),
    );
    try {
      await use(client, endpoint);
    } finally {
      await client.close();
    }
  };
  return withServer(cwd, main, connected, env);
}

async function accepts(port: number) {
  const socket = connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}
