import { spawn, spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { until } from './app';
import { afterTest, tempDir } from './cleanup';
import { describeIfInstalled, kill } from './processes';
import { freePort } from './sockets';

const nginx = ['nginx', '/usr/sbin/nginx'].find((command) => spawnSync(command, ['-v']).status === 0);

/** `describe`, for a suite that needs nginx. Without one it is skipped, or fails if MCP_REQUIRE_NGINX=1. */
export const describeNginx = describeIfInstalled(Boolean(nginx), 'MCP_REQUIRE_NGINX', 'it needs nginx on the PATH');

/** Puts nginx, with its defaults but for `directives`, in front of an app for one test. Gives the endpoint's URL. */
export async function startNginx(origin: string, directives = ''): Promise<string> {
  const dir = tempDir();
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const server = `server { listen 127.0.0.1:${port}; location / { proxy_pass ${origin}; ${directives} } }`;
  const config = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { access_log off; ${temporary.join(' ')} ${server} }`;
  writeFileSync(join(dir, 'nginx.conf'), config);
  const child = spawn(nginx!, ['-p', dir, '-c', 'nginx.conf'], { stdio: ['ignore', 'ignore', 'pipe'] });
  let errors = '';
  child.stderr.on('data', (chunk) => (errors += chunk));
  afterTest(() => kill(child));
  // It writes its process id once it listens.
  await until(() => child.exitCode !== null || existsSync(join(dir, 'nginx.pid')));
  if (child.exitCode !== null) throw new Error(`nginx ended:\n${errors}`);
  return `http://127.0.0.1:${port}/mcp`;
}
