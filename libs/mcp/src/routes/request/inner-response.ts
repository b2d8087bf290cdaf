import type { IncomingHttpHeaders } from 'node:http';

/** The whole of the app's answer. */
export interface InnerResponse {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

const EMPTY_LINE = Buffer.from('\r\n\r\n');

/** Reads what Node's `ServerResponse` wrote. Headers given to `writeHead` are found nowhere else. */
export function parseResponse(chunks: Buffer[]): InnerResponse {
  const bytes = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  const end = bytes.indexOf(EMPTY_LINE);
  const lines = bytes.toString('latin1', 0, end).split('\r\n');
  const status = Number(lines[0].slice('HTTP/1.1 '.length, 'HTTP/1.1 200'.length));
  const body = bytes.subarray(end + EMPTY_LINE.length);
  // Early hints and their kin come ahead of the answer.
  if (status < 200 && body.length > 0) return parseResponse([body]);

  const headers: Record<string, string> = {};
  for (let index = 1; index < lines.length; index++) {
    const colon = lines[index].indexOf(':');
    const name = lines[index].slice(0, colon).toLowerCase();
    const value = lines[index].slice(colon + 2);
    headers[name] = Object.hasOwn(headers, name) ? `${headers[name]}, ${value}` : value;
  }
  return { status, headers, body: /chunked/i.test(headers['transfer-encoding'] ?? '') ? unchunked(body) : body };
}

/** Node frames a body only where the app asks for that itself, as a proxy that copies headers does. */
function unchunked(framed: Buffer): Buffer {
  const pieces: Buffer[] = [];
  for (let at = 0; ;) {
    const start = framed.indexOf('\r\n', at) + 2;
    const size = parseInt(framed.toString('latin1', at, start), 16);
    if (!(size > 0)) return Buffer.concat(pieces);
    pieces.push(framed.subarray(start, start + size));
    at = start + size + 2;
  }
}
