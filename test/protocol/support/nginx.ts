import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { until } from '../../support/app';
import { freePort } from '../../support/redis';
import { afterTest } from './harness';

const nginx = ['nginx', '/usr/sbin/nginx'].find((command) => spawnSync(command, ['-v']).status === 0);

/** `describe`, for a suite that needs nginx. Without one it is skipped, or fails if MCP_REQUIRE_NGINX=1. */
export function describeNginx(name: string, suite: () => void): void {
  const why = 'it needs nginx on the PATH';
  if (nginx) return describe(name, suite);
  if (process.env.MCP_REQUIRE_NGINX === '1') {
    return it(name, () => {
      throw new Error(`MCP_REQUIRE_NGINX=1 forbids skipping this suite, and ${why}`);
    });
  }
  process.stderr.write(`Skipped "${name}": ${why}.\n`);
  describe.skip(name, suite);
}

/** Puts nginx, with its defaults but for `directives`, in front of an app for one test. Gives the endpoint's URL. */
export async function startNginx(origin: string, directives = ''): Promise<string> {
  const dir = mkdtempSync(join(tmpdir(), 'mcp-nginx-'));
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const server = `server { listen 127.0.0.1:${port}; location / { proxy_pass ${origin}; ${directives} } }`;
  const config = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { access_log off; ${temporary.join(' ')} ${server} }`;
  writeFileSync(join(dir, 'nginx.conf'), config);
  const child = spawn(nginx!, ['-p', dir, '-c', 'nginx.conf'], { stdio: ['ignore', 'ignore', 'pipe'] });
  let errors = '';
  child.stderr.on('data', (chunk) => (errors += chunk));
  afterTest(async () => {
    if (child.kill('SIGKILL')) await once(child, 'exit');
    rmSync(dir, { recursive: true, force: true });
  });
  // It writes its process id once it listens.
  await until(() => child.exitCode !== null || existsSync(join(dir, 'nginx.pid')));
  if (child.exitCode !== null) throw new Error(`nginx ended:\n${errors}`);
  return `http://127.0.0.1:${port}/mcp`;
}
