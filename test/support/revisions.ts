import { type Platform, PLATFORMS } from './app';
import { type Answer, MODERN, modern, openSession } from './wire';

export const WITH_HANDSHAKE = ['2024-11-05', '2025-03-26', '2025-06-18', '2025-11-25'];
export const REVISIONS = [...WITH_HANDSHAKE, MODERN];

/** For what does not depend on the adapter: each revision once, on the adapters in turn. */
export const SPREAD = REVISIONS.map((version, index): [string, Platform] => [version, PLATFORMS[index % 2]]);

/** Makes requests as a client of that revision would. */
export async function speak(url: string, version: string) {
  const send: (method: string, params?: object) => Promise<Answer> =
    version === MODERN ? (method, params) => modern(url, method, params) : (await openSession(url, { version })).call;

  /** The result, without the two members that 2026 adds to each. */
  async function result(method: string, params?: object): Promise<any> {
    const { body } = await send(method, params);
    if (body.error) throw new Error(`${method} failed: ${JSON.stringify(body.error)}`);
    if (version !== MODERN) return body.result;
    const { resultType, _meta, ...rest } = body.result;
    const { 'io.modelcontextprotocol/serverInfo': info, ...meta } = _meta;
    expect([resultType, info]).toEqual(['complete', expect.objectContaining({ name: expect.any(String) })]);
    return Object.keys(meta).length > 0 ? { ...rest, _meta: meta } : rest;
  }

  return {
    send,
    result,
    error: async (method: string, params?: object) => (await send(method, params)).body.error,
    tool: (name: string, args?: unknown) => result('tools/call', { name, arguments: args }),
  };
}

/** A client for the tests of the enclosing `describe`. Call it after `useApp`. */
export function useRevision(server: { url: string }, version: string) {
  const client = {} as Awaited<ReturnType<typeof speak>>;
  beforeAll(async () => void Object.assign(client, await speak(server.url, version)));
  return client;
}

/** A block of text, as it is on the wire. */
export function textBlock(text: unknown) {
  return { type: 'text', text };
}

/** The first bytes of a PNG file and of a WAV file. */
export const PNG = Buffer.from('89504e470d0a1a0a', 'hex');
export const WAV = Buffer.from('RIFF\0\0\0\0WAVEfmt ');
