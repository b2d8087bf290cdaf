import { exportJWK, generateKeyPair, type JWTPayload, SignJWT } from 'jose';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Headers } from '../load/request';
import type { Settings } from '../servers/settings';
import { Unavailable } from '../suites/suite';

async function portOf(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

/** Runs `use` with an issuer of RS256 tokens, whose key set is served on loopback. */
export async function withIssuer<T>(
  use: (oauth: Settings['oauth'], bearer: (claims: JWTPayload) => Promise<Headers>) => Promise<T>,
): Promise<T> {
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const header = { alg: 'RS256', kid: 'bench' };
  const keys = JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), ...header }] });
  const server = createServer((_request, response) => response.setHeader('content-type', 'application/json').end(keys));
  const issuer = `http://127.0.0.1:${await portOf(server)}`;
  const resource = 'http://127.0.0.1/mcp';
  const bearer = async (claims: JWTPayload): Promise<Headers> => {
    const token = new SignJWT({ iss: issuer, aud: resource, ...claims }).setProtectedHeader(header);
    return { authorization: `Bearer ${await token.setExpirationTime('1d').sign(privateKey)}` };
  };
  try {
    return await use({ issuer, resource, jwksUri: `${issuer}/keys` }, bearer);
  } finally {
    server.close().closeAllConnections();
  }
}

/** Runs `use` with a Redis of its own, which stores nothing on disk and shares the load generator's core. */
export async function withRedis<T>(use: (url: string) => Promise<T>): Promise<T> {
  const probe = createServer();
  const port = await portOf(probe);
  await once(probe.close(), 'close');
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '']);
  const stop = (): boolean => redis.kill('SIGKILL');
  process.once('exit', stop);
  try {
    await new Promise<void>((resolve, reject) => {
      let output = '';
      redis.once('error', () => reject(new Unavailable('redis-server is not on the PATH')));
      redis.once('exit', () => reject(new Error(`redis-server ended:\n${output}`)));
      redis.stdout.on('data', (chunk) => (output += chunk).includes('Ready to accept connections') && resolve());
    });
    return await use(`redis://127.0.0.1:${port}`);
  } finally {
    process.off('exit', stop);
    stop();
  }
}
