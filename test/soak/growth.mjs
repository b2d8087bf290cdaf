// Prints the server's CPU time for messages of doubling size, to show that it grows linearly. It judges nothing.
// Usage: npm run build && node test/soak/growth.mjs
import { startServer } from './server.mjs';

const KiB = 1024;
const SIZES = [512 * KiB, 1024 * KiB, 2048 * KiB, 4096 * KiB];
const RUNS = 5;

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
  'URI, {+a}/{+b}/{+c}/end': read('files://', 'a/', 'end?'),
  'URI, {a}-{b}-{c}.{d}{?e,f}': read('parts://', 'a-', '.d/'),
};

// Far above the default, so that a matcher that backtracks would show.
const server = await startServer({ limits: { maxUriLength: SIZES.at(-1) } });
try {
  const table = {};
  for (const [name, bodyOf] of Object.entries(CASES)) {
    const row = (table[name] = {});
    for (const bytes of SIZES) {
      const body = bodyOf(bytes);
      const samples = [];
      for (let run = 0; run < RUNS; run++) {
        const before = await server.measure();
        const response = await fetch(server.url, { method: 'POST', body, signal: AbortSignal.timeout(60_000) });
        const { result, error } = await response.json();
        samples.push((await server.usage()).cpuMs - before.cpuMs);
        row.reply = error?.code ?? (result.isError ? 'isError' : 'ok');
      }
      row[`${bytes / KiB} KiB`] = Math.round(samples.sort((a, b) => a - b)[RUNS >> 1]);
    }
  }
  console.log(`Milliseconds of the server's CPU time for one message, median of ${RUNS}:`);
  console.table(table);
} finally {
  server.stop();
}
