import fc from 'fast-check';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { generateLoad, median, percentile } from './generator';
import { PreparedRequest } from './request';
import { ResponseReader } from './response-reader';

describe('ResponseReader', () => {
  it('reads successive responses, with a length or in chunks, wherever the bytes are split', () => {
    const part = fc.oneof(fc.string({ minLength: 1 }), fc.constantFrom('\r\n0\r\n\r\n', 'x'.repeat(5000)));
    const responses = fc.array(fc.tuple(fc.boolean(), fc.array(part, { maxLength: 4 })), { minLength: 1 });
    const property = fc.property(responses, fc.integer({ min: 1, max: 200 }), (all, step) => {
      const reader = new ResponseReader();
      for (const [chunked, parts] of all) {
        const body = parts.join('');
        const chunks = [...parts, ''].map((text) => `${text.length.toString(16)}\r\n${text}\r\n`).join('');
        const rest = chunked
          ? `Transfer-Encoding: chunked\r\n\r\n${chunks}`
          : `content-length: ${body.length}\r\n\r\n${body}`;
        const bytes = Buffer.from(`HTTP/1.1 201 Created\r\n${rest}`);
        const read = [];
        for (let at = 0; at < bytes.length; at += step) read.push(reader.push(bytes.subarray(at, at + step)));
        const last = read.pop();
        expect([last?.status, last?.body.toString(), read.some(Boolean)]).toEqual([201, body, false]);
      }
    });
    fc.assert(property, { seed: 7, numRuns: 50 });
  });
});

describe('generateLoad', () => {
  /** The third request gets `fault`, and the others the right answer. */
  async function loadWith(fault?: (response: any, id: number) => void) {
    const ids: number[] = [];
    const server = createServer(async (request, response) => {
      const { id } = JSON.parse(Buffer.concat(await request.toArray()).toString());
      if (ids.push(id) === 3 && fault) fault(response, id);
      else response.end(JSON.stringify({ id, result: 'right' }));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { port } = server.address() as any;
    const requests = Array.from({ length: 4 }, () => new PreparedRequest(port, 2026, { method: 'ping' }));
    return { ids, ...(await generateLoad(port, requests, ['right'], 0.2).finally(() => server.close())) };
  }

  it('counts every answer, and never repeats an id', async () => {
    const { ids, answers, errors } = await loadWith();
    expect(answers).toBeGreaterThanOrEqual(4);
    expect([ids.length, new Set(ids).size, errors]).toEqual([answers, answers, 0]);
  });

  it.each<[string, (response: any, id: number) => void]>([
    ['status', (response, id) => response.writeHead(500).end(JSON.stringify({ id, result: 'right' }))],
    ['id', (response, id) => response.end(JSON.stringify({ id: id - 1, result: 'right' }))],
    ['result', (response, id) => response.end(JSON.stringify({ id, result: 'wrong' }))],
    ['connection', (response) => response.destroy()],
  ])('counts a bad %s as an error', async (_name, fault) => {
    const { ids, answers, errors } = await loadWith(fault);
    expect([answers, errors]).toEqual([ids.length - 1, 1]);
  });
});

it('takes medians and percentiles by value', () => {
  expect([median([10, 9, 100]), median([10, 9, 100, 20])]).toEqual([10, 15]);
  const values = Array.from({ length: 200 }, (_, index) => 200 - index);
  expect([percentile(values, 0.5), percentile(values, 0.99)]).toEqual([100, 198]);
});
