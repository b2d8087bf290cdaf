// Prints the server's CPU time for messages of doubling size, to show that it grows linearly. It judges nothing.
// Usage: npm run build && node test/soak/growth.mjs [part of a case's name]
import { startServer } from './server.mjs';

const KiB = 1024;
const SIZES = [512 * KiB, 1024 * KiB, 2048 * KiB, 4096 * KiB];
const RUNS = 3;

const message = (method, params) => `{"jsonrpc":"2.0","id":1,"method":"${method}","params":${params}}`;
const filled = (piece, bytes) => piece.repeat(Math.floor((bytes - 200) / piece.length));
const call = (name, args) => message('tools/call', `{"name":"${name}","arguments":${args}}`);
const lines = (name, item) => (bytes) => call(name, `{"lines":[${filled(`${item},`, bytes)}${item}]}`);
const read = (start, piece, end) => (bytes) =>
  message('resources/read', `{"uri":"${start}${filled(piece, bytes)}${end}"}`);
const keys = (bytes) => Array.from({ length: Math.floor((bytes - 200) / 12) }, (_, at) => `"k${1e5 + at}":1`);

const CASES = {
  'invalid items, DTO': lines('order', '{"count":"x"}'),
  'invalid items, JSON Schema': lines('raw_order', '{"count":"x"}'),
  'valid items, DTO': lines('order', '{"count":1}'),
  'valid items, JSON Schema': lines('raw_order', '{"count":1}'),
  'undeclared keys, DTO': (bytes) => call('order', `{"lines":[],${keys(bytes)}}`),
  'nesting, refused': (bytes) => call('order', `{"lines":${filled('[', bytes / 2)}${filled(']', bytes / 2)}}`),
  'nesting, 40 levels each': lines('order', '['.repeat(40) + ']'.repeat(40)),
  'URI, {+a}/{+b}/{+c}/end': read('files://', 'a/', 'end?'),
  'URI, {a}-{b}-{c}.{d}{?e,f}': read('parts://', 'a-', '.d/'),
};

// Far above the default, so that a matcher that backtracks would show.
const server = await startServer({ limits: { maxUriLength: SIZES.at(-1) } });

async function costOf(body) {
  const samples = [];
  for (let run = 0; run < RUNS; run++) {
    const before = await server.usage();
    const response = await fetch(server.url, { method: 'POST', body, signal: AbortSignal.timeout(60_000) });
    const { result, error } = await response.json();
    const ms = (await server.usage()).cpuMs - before.cpuMs;
    samples.push({ ms, reply: error?.code ?? (result.isError ? 'isError' : 'ok') });
  }
  return samples.sort((a, b) => a.ms - b.ms)[RUNS >> 1];
}

function print(name, cells, reply) {
  console.log(`${name.padEnd(28)}${cells.map((cell) => String(cell).padStart(7)).join('')}  ${reply}`);
}

try {
  console.log(`Milliseconds of the server's CPU time for one message, median of ${RUNS}`);
  print(
    'KiB',
    SIZES.map((bytes) => bytes / KiB),
    'reply',
  );
  for (const [name, bodyOf] of Object.entries(CASES)) {
    if (!name.includes(process.argv[2] ?? '')) continue;
    const costs = [];
    for (const bytes of SIZES) costs.push(await costOf(bodyOf(bytes)));
    print(
      name,
      costs.map(({ ms }) => Math.round(ms)),
      costs.at(-1).reply,
    );
  }
} finally {
  server.stop();
}
