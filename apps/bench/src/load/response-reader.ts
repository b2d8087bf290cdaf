/** One HTTP response. */
export interface RawResponse {
  status: number;
  head: string;
  body: Buffer;
}

/** Reads the HTTP/1.1 responses of one connection, which has one request under way at a time. */
export class ResponseReader {
  private buffer = Buffer.allocUnsafe(4096);
  private length = 0;
  private head?: string;
  /** Where the body starts. */
  private start = 0;
  /** Where the body ends; of a chunked one, where the part decoded so far does. */
  private end = 0;
  /** Where the next chunk's size stands, or -1 in a body of a given length. */
  private nextChunk = -1;

  /** Gives the response that these bytes complete, if any. Its body is overwritten by the next one. */
  push(bytes: Buffer): RawResponse | undefined {
    if (this.length + bytes.length > this.buffer.length) {
      this.buffer = Buffer.concat([this.buffer.subarray(0, this.length)], 2 * (this.length + bytes.length));
    }
    this.length += bytes.copy(this.buffer, this.length);
    const data = this.buffer.subarray(0, this.length);
    const head = (this.head ??= this.readHead(data));
    if (head === undefined || !(this.nextChunk < 0 ? data.length >= this.end : this.readChunks(data))) return undefined;
    this.head = undefined;
    this.length = 0;
    return { status: +head.slice(9, 12), head, body: data.subarray(this.start, this.end) };
  }

  private readHead(data: Buffer): string | undefined {
    const blank = data.indexOf('\r\n\r\n');
    if (blank < 0) return undefined;
    const head = data.toString('latin1', 0, blank);
    this.start = blank + 4;
    this.end = this.start + +(/\ncontent-length: *(\d+)/i.exec(head)?.[1] ?? 0);
    this.nextChunk = /\ntransfer-encoding: *chunked/i.test(head) ? this.start : -1;
    return head;
  }

  /** Moves each whole chunk up against the one before. True after the last. */
  private readChunks(data: Buffer): boolean {
    for (;;) {
      const from = data.indexOf(10, this.nextChunk) + 1;
      if (from === 0) return false;
      const size = parseInt(data.toString('latin1', this.nextChunk, from), 16);
      if (data.length < from + size + 2) return false;
      if (size === 0) return true;
      data.copyWithin(this.end, from, from + size);
      this.end += size;
      this.nextChunk = from + size + 2;
    }
  }
}
