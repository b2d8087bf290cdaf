/** The whole of the app's answer. */
export class InnerResponse {
  readonly status: number;
  /** Text stands for its UTF-8. */
  readonly body: Buffer | string;
  private readonly lowerHead: string;

  constructor(
    private readonly head: string,
    body: Buffer | string,
  ) {
    this.status = Number(head.slice('HTTP/1.1 '.length, 'HTTP/1.1 200'.length));
    this.lowerHead = head.toLowerCase();
    this.body = this.header('transfer-encoding')?.includes('chunked') ? unchunked(Buffer.from(body)) : body;
  }

  /** The value of a header, by its name in lower case. */
  header(name: string, from = 0): string | undefined {
    const line = this.lowerHead.indexOf(`\r\n${name}: `, from);
    if (line < 0) return undefined;
    const end = this.head.indexOf('\r\n', line + 2);
    const [value, more] = [this.head.slice(line + name.length + 4, end), this.header(name, end)];
    return more === undefined ? value : `${value}, ${more}`;
  }
}

/** Reads what Node's `ServerResponse` wrote. Headers given to `writeHead` are found nowhere else. */
export function parseResponse(chunks: (Buffer | string)[]): InnerResponse {
  const whole =
    chunks.length === 1
      ? chunks[0]
      : Buffer.concat(chunks.map((one) => (typeof one === 'string' ? Buffer.from(one) : one)));
  const end = whole.indexOf('\r\n\r\n') + 2;
  const response =
    typeof whole === 'string'
      ? new InnerResponse(whole.slice(0, end), whole.slice(end + 2))
      : new InnerResponse(whole.toString('latin1', 0, end), whole.subarray(end + 2));
  // Early hints and their kin come ahead of the answer.
  return response.status < 200 && response.body.length > 0 ? parseResponse([response.body]) : response;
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
