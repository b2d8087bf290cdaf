import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Client } from '../../protocol/client';
import { isNarrowing, type Narrowing } from '../../protocol/narrowing';
import { type Fields, isFields } from '../../utils/objects';

const FORMAT = 'v1';
const SIGNATURE_BYTES = 16;
/** The id is a header of every request, and proxies bound the size of those. */
const MAX_CONTENT_BYTES = 1024;
const ID = /^v1\.([\w-]{1,1400})\.([\w-]{22})$/;

/** What a session id tells of its session. */
export interface CarriedSession {
  /** Whether this process issued it. */
  readonly isOwn: boolean;
  readonly issuedAt: number;
  /** The `params` of an `initialize` that would begin the same session. */
  readonly handshake: Fields;
  readonly narrowing: Narrowing | undefined;
}

/**
 * Writes and reads session ids that carry their handshake: `v1.<content>.<signature>`. The signature covers the owner,
 * who is not in the content, so an id is good for that caller alone.
 *
 * Without a `secret` the signature is only a checksum, and a caller could make up an id. That gains them nothing. Any
 * change makes it the id of another session, which is their own and begins under the same rules as by `initialize`.
 */
export class SessionIds {
  private readonly process = randomBytes(6).toString('base64url');
  private readonly secrets: readonly string[];

  /** The first secret signs, and each of them verifies. */
  constructor(
    secrets: readonly string[],
    private readonly namespace: string,
  ) {
    this.secrets = secrets.length > 0 ? secrets : [''];
  }

  /** Undefined for a handshake that is too large to carry. */
  write({ revision, info, capabilities, narrowing }: Client, owner: object): string | undefined {
    const random = randomBytes(16).toString('base64url');
    // Icons and a description can be long, and handlers see only the name and the version.
    for (const carried of [info, info && { name: info.name, version: info.version }]) {
      const fields = [random, this.process, Date.now(), revision.version, carried, capabilities];
      const json = JSON.stringify(narrowing ? [...fields, narrowing] : fields);
      if (Buffer.byteLength(json) > MAX_CONTENT_BYTES) continue;
      const content = Buffer.from(json).toString('base64url');
      return [FORMAT, content, this.sign(this.secrets[0], content, owner)].join('.');
    }
    return undefined;
  }

  /** Undefined for an id that was changed, or belongs to another owner or server. */
  read(id: string, owner: object): CarriedSession | undefined {
    const [, content, signature] = ID.exec(id) ?? [];
    const verifies = (secret: string): boolean =>
      timingSafeEqual(Buffer.from(this.sign(secret, content, owner)), Buffer.from(signature));
    if (!content || !this.secrets.some(verifies)) return undefined;
    const [, process, issuedAt, protocolVersion, clientInfo, capabilities, narrowing] = listIn(content);
    if (typeof issuedAt !== 'number' || !isFields(capabilities)) return undefined;
    if (narrowing !== undefined && !isNarrowing(narrowing)) return undefined;
    const handshake = { protocolVersion, clientInfo, capabilities };
    return { isOwn: process === this.process, issuedAt, handshake, narrowing };
  }

  private sign(secret: string, content: string, owner: object): string {
    const signed = JSON.stringify(['nestjs-mcp-module session', FORMAT, this.namespace, owner, content]);
    return createHmac('sha256', secret).update(signed).digest().toString('base64url', 0, SIGNATURE_BYTES);
  }
}

function listIn(content: string): unknown[] {
  try {
    const value: unknown = JSON.parse(Buffer.from(content, 'base64url').toString());
    return Array.isArray(value) ? value : [];
  } catch {
    return [];
  }
}
