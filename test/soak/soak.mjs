// Abandons sessions and drops streams, lets them expire, and fails unless the heap is back within 10%.
// Usage: npm run build && node test/soak/soak.mjs [fastify|express]
import { Agent, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { startServer } from './server.mjs';

const SESSIONS = 50_000;
const STREAMS = 10_000;
const IDLE_MS = 20_000;
/** The in-memory backend frees what has expired this often. */
const SWEEP_MS = 10_000;
const CLIENTS = 32;

setTimeout(() => {
  throw new Error('The soak took more than five minutes');
}, 300_000).unref();

const platform = process.argv[2] ?? 'fastify';
// So few places that a stream which kept its own would soon be noticed.
const server = await startServer({ platform, limits: { sessionIdleMs: IDLE_MS, timeoutMs: 2000, maxStreams: 500 } });
const agent = new Agent({ keepAlive: true });
const HELLO = { protocolVersion: '2025-11-25', capabilities: {}, clientInfo: { name: 'soak', version: '1.0.0' } };
const WAIT = { name: 'wait', _meta: { progressToken: 1 } };
const message = (method, params) => JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });

/** Gives the response's headers: at its end, or with `drop` by cutting the connection at its first bytes. */
function send(method, headers, body, drop = false) {
  return new Promise((resolve, reject) => {
    const outgoing = request(server.url, { method, headers, agent: drop ? false : agent }, (response) => {
      if (response.statusCode !== 200) reject(new Error(`${method} ${body ?? ''} gave ${response.statusCode}`));
      if (drop) response.once('data', () => (resolve(), response.socket.resetAndDestroy()));
      else response.resume().once('end', () => resolve(response.headers));
    });
    outgoing.on('error', reject).end(body);
  });
}

async function openSession() {
  return { 'mcp-session-id': (await send('POST', {}, message('initialize', HELLO)))['mcp-session-id'] };
}

function dropStateless(method, params) {
  const _meta = {
    ...params._meta,
    'io.modelcontextprotocol/protocolVersion': '2026-07-28',
    'io.modelcontextprotocol/clientCapabilities': {},
  };
  const headers = { 'mcp-protocol-version': '2026-07-28', 'mcp-method': method, 'mcp-name': params.name ?? '' };
  return send('POST', headers, message(method, { ...params, _meta }), true);
}

/** Each kind of stream. Those that need a session leave it in `sessions`. */
const DROPS = [
  async (uri, sessions) => {
    const session = await openSession();
    sessions.push(session);
    await send('POST', session, message('resources/subscribe', { uri }));
    await send('GET', session, undefined, true);
  },
  async (_uri, sessions) => {
    const session = await openSession();
    sessions.push(session);
    await send('POST', session, message('tools/call', WAIT), true);
  },
  (uri) => dropStateless('subscriptions/listen', { notifications: { resourceSubscriptions: [uri] } }),
  () => dropStateless('tools/call', WAIT),
  () => send('GET', {}, undefined, true),
  () =>
    new Promise((resolve, reject) => {
      const socket = new WebSocket(server.url, 'mcp').on('error', reject).on('close', resolve);
      socket.on('open', () =>
        [message('initialize', HELLO), message('tools/call', WAIT)].map((one) => socket.send(one)),
      );
      socket.on('message', (data) => data.includes('notifications/progress') && socket.terminate());
    }),
];

async function times(count, work) {
  let next = 0;
  const client = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
}

async function load(share) {
  const sessions = [];
  await times(STREAMS * share, (index) => DROPS[index % DROPS.length](`notes://${share}-${index}`, sessions));
  await times(SESSIONS * share, async () => sessions.push(await openSession()));
  return sessions;
}

async function heap() {
  agent.destroy();
  await sleep(300);
  return (await server.measure()).heap / 2 ** 20;
}

try {
  // The baseline holds the compiled code of every path, and no session.
  const warm = await load(0.05);
  await times(warm.length, (index) => send('DELETE', warm[index]));
  const before = await heap();

  const began = Date.now();
  await load(1);
  const seconds = (Date.now() - began) / 1000;
  const loaded = await heap();
  await sleep(IDLE_MS + SWEEP_MS);
  const after = await heap();

  const growth = (after / before - 1) * 100;
  console.log(`${platform}: ${STREAMS} dropped streams and ${SESSIONS} abandoned sessions in ${seconds.toFixed(0)} s`);
  console.log(`heap: ${before.toFixed(1)} MiB before, ${loaded.toFixed(1)} loaded, ${after.toFixed(1)} after`);
  console.log(`growth: ${growth.toFixed(1)}%`);
  if (growth > 10) throw new Error('The heap is not back within 10%');
} finally {
  server.stop();
}
