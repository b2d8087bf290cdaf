const SIGNATURES: [RegExp, string][] = [
  [/^\x89PNG/, 'image/png'],
  [/^\xff\xd8\xff/, 'image/jpeg'],
  [/^GIF8[79]a/, 'image/gif'],
  [/^RIFF.{4}WEBP/s, 'image/webp'],
  [/^RIFF.{4}WAVE/s, 'audio/wav'],
  [/^(?:ID3|\xff[\xfb\xf3\xf2])/, 'audio/mpeg'],
  [/^OggS/, 'audio/ogg'],
  [/^%PDF-/, 'application/pdf'],
];

/** Binary data, in any of its forms. */
export type Bytes = ArrayBufferView | ArrayBuffer;

/** Whether a value is binary data. */
export function isBytes(value: unknown): value is Bytes {
  return ArrayBuffer.isView(value) || value instanceof ArrayBuffer;
}

/** The media type that the first bytes show. */
export function mediaTypeOf(bytes: Bytes): string {
  const head = bufferOf(bytes).toString('latin1', 0, 12);
  return SIGNATURES.find(([signature]) => signature.test(head))?.[1] ?? 'application/octet-stream';
}

/** Bytes as Base64. A string must be that already, or a data URL of it: clients refuse a result with any other. */
export function base64Of(data: Bytes | string): string {
  if (typeof data !== 'string') return bufferOf(data).toString('base64');
  const text = data.replace(/^data:[^,]*;base64,/, '').replace(/[\r\n]|={1,2}\s*$/g, '');
  if (/[^A-Za-z\d+/]/.test(text) || text.length % 4 === 1)
    throw new Error('Binary data must be bytes or Base64. For text, give Buffer.from(text)');
  return text.padEnd(Math.ceil(text.length / 4) * 4, '=');
}

function bufferOf(bytes: Bytes): Buffer {
  return ArrayBuffer.isView(bytes) ? Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength) : Buffer.from(bytes);
}
