import { createSecretKey, hkdfSync, type KeyObject, randomBytes } from 'node:crypto';
import { compactDecrypt, CompactEncrypt } from 'jose';

/** Begins all that is sealed. It is the version of the seal, and of each form inside one. */
export const FORMAT = 'v1.';

const ALGORITHMS = { keyManagementAlgorithms: ['dir'], contentEncryptionAlgorithms: ['A256GCM'] };

/** Encrypts and authenticates values, with keys that follow from the server's `secret` and so outlive a restart. */
export class Sealer {
  /** For signing cookies. The first signs and all verify. */
  readonly cookieKeys: string[];
  private readonly keys: KeyObject[];

  /** The first secret seals, and each of them opens. Without any, the keys last as long as the process. */
  constructor(secrets: readonly string[], namespace: string) {
    const roots = secrets.length > 0 ? secrets : [randomBytes(32)];
    const derive = (use: string): Buffer[] =>
      roots.map((root) => Buffer.from(hkdfSync('sha256', root, namespace, `nestjs-mcp-module appLogin ${use}`, 32)));
    this.keys = derive('seals').map((key) => createSecretKey(key));
    this.cookieKeys = derive('cookies').map((key) => key.toString('base64url'));
  }

  /** `purpose` names the one place where the result is good, so that it cannot be moved to another. */
  async seal(value: unknown, purpose: string): Promise<string> {
    const plain = Buffer.from(JSON.stringify([purpose, value]));
    const header = { alg: 'dir', enc: 'A256GCM' };
    return FORMAT + (await new CompactEncrypt(plain).setProtectedHeader(header).encrypt(this.keys[0]));
  }

  /** Undefined for a text that was changed, or was sealed with another secret or for another purpose. */
  async open<T>(text: string, purpose: string): Promise<T | undefined> {
    if (!text.startsWith(FORMAT)) return undefined;
    for (const key of this.keys) {
      const opened = await compactDecrypt(text.slice(FORMAT.length), key, ALGORITHMS).catch(() => undefined);
      if (!opened) continue;
      const [sealedFor, value] = JSON.parse(Buffer.from(opened.plaintext).toString()) as [string, T];
      return sealedFor === purpose ? value : undefined;
    }
    return undefined;
  }
}
