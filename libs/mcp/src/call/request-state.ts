import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import type { Ownership } from '../access/ownership';
import { invalidParams } from '../protocol/errors';
import { withSortedKeys } from '../utils/objects';
import type { RoundState } from './round';

const FORMAT = 'v1.';
const SALT_BYTES = 24;
const TAG_BYTES = 16;
/** Each state has a key of its own, derived from its salt, so the nonce need not vary. */
const NONCE = Buffer.alloc(12);

/** What a `requestState` holds. One that 0.1.0 sealed has neither `asked` nor the OAuth `client` of its owner. */
interface SealedState extends RoundState, Pick<Ownership, 'client'> {
  /** Set for a tool with `confirm`, whose states are good only once. */
  readonly ticket?: string;
  /** The keys of the questions that went out with it. */
  asked?: string[];
}

/** Encrypts and authenticates what a client carries from one round to the next. */
export class RequestStates {
  private readonly secrets: readonly (string | Buffer)[];

  /** The first secret seals, and each of them opens. */
  constructor(
    secrets: readonly string[],
    private readonly namespace: string,
    private readonly lifeMs: number,
  ) {
    this.secrets = secrets.length > 0 ? secrets : [randomBytes(32)];
  }

  /** `binding` names the caller and the request. The state opens only with the same one. */
  seal(state: SealedState, binding: unknown): string {
    const salt = randomBytes(SALT_BYTES);
    const cipher = createCipheriv('aes-256-gcm', keyOf(this.secrets[0], salt), NONCE).setAAD(this.bound(binding));
    const sealed = cipher.update(JSON.stringify({ ...state, expiresAt: Date.now() + this.lifeMs }));
    return FORMAT + Buffer.concat([salt, sealed, cipher.final(), cipher.getAuthTag()]).toString('base64url');
  }

  /** Throws -32602 for a state that was changed, has expired or belongs to another caller or request. */
  open(text: unknown, binding: unknown, isOwn: (state: SealedState) => boolean): SealedState {
    const state = typeof text === 'string' ? this.decrypt(text, this.bound(binding)) : undefined;
    if (!state || !isOwn(state))
      throw invalidParams('requestState is not valid for this request. Make the request again without it');
    if (state.expiresAt > Date.now()) return state;
    throw invalidParams('requestState has expired (limits.answerTimeoutMs). Make the request again without it');
  }

  private decrypt(text: string, bound: Buffer): (SealedState & { expiresAt: number }) | undefined {
    const bytes = Buffer.from(text.slice(FORMAT.length), 'base64url');
    // Node's decoder skips what it does not know, so only the round trip shows that the text is untouched.
    if (bytes.length <= SALT_BYTES + TAG_BYTES || FORMAT + bytes.toString('base64url') !== text) return undefined;
    for (const secret of this.secrets) {
      const decipher = createDecipheriv('aes-256-gcm', keyOf(secret, bytes.subarray(0, SALT_BYTES)), NONCE);
      decipher.setAAD(bound).setAuthTag(bytes.subarray(-TAG_BYTES));
      const plain = decipher.update(bytes.subarray(SALT_BYTES, -TAG_BYTES));
      try {
        decipher.final();
      } catch {
        continue;
      }
      return JSON.parse(plain.toString()) as SealedState & { expiresAt: number };
    }
    return undefined;
  }

  /** The binding as bytes. Keys are sorted, since a client may send its arguments in another order. */
  private bound(binding: unknown): Buffer {
    return Buffer.from(JSON.stringify([this.namespace, binding], (_key, value) => withSortedKeys(value)));
  }
}

function keyOf(secret: string | Buffer, salt: Buffer): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, salt, 'nestjs-mcp-module requestState', 32));
}
