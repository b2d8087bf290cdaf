const SPACE = 32;

/** Splits bytes into lines that are not blank, however they arrive. A line that is too long is reported once and skipped. */
export class LineReader {
  private parts: Buffer[] = [];
  private length = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly onLine: (line: Buffer) => void,
    private readonly onTooLong: () => void,
  ) {}

  push(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(10); end >= 0; end = chunk.indexOf(10, start)) {
      this.keep(chunk.subarray(start, end));
      this.flush();
      start = end + 1;
    }
    this.keep(chunk.subarray(start));
  }

  /** Ends the current line. */
  flush(): void {
    const line = Buffer.concat(this.parts);
    this.parts = [];
    this.length = 0;
    if (line.some((byte) => byte > SPACE)) this.onLine(line);
  }

  private keep(part: Buffer): void {
    if (this.length > this.maxBytes) return;
    this.length += part.length;
    if (this.length <= this.maxBytes) return void this.parts.push(part);
    this.parts = [];
    this.onTooLong();
  }
}
