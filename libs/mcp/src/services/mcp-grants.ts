import type { Grants, McpGrant } from '../access/authorization-server';
import type { ServerRef } from './server-ref';

/** Inject it to list and end the connections that people have allowed through `appLogin`. */
export class McpGrants {
  /** @internal */
  constructor(private readonly ref: ServerRef) {}

  /** The clients that a user has connected, newest first. `userId` is the `id` that `currentUser` gave. */
  async list(userId: string | number): Promise<McpGrant[]> {
    return this.grants().list(checked(userId));
  }

  /** Disconnects one of a user's clients, by the `id` that `list` gave. False when the user has no such connection. */
  async revoke(userId: string | number, id: string): Promise<boolean> {
    return this.grants().revoke(checked(userId), id);
  }

  /** Disconnects all of a user's clients, as after a change of password. */
  async revokeAll(userId: string | number): Promise<void> {
    return this.grants().revokeAll(checked(userId));
  }

  private grants(): Grants {
    const { access, info } = this.ref.get();
    if (access.authorizationServer) return access.authorizationServer.grants;
    throw new Error(
      `McpGrants needs auth: appLogin(…), which the server ${info.name} does not have. ` +
        'With several servers, inject getMcpToken(McpGrants, name).',
    );
  }
}

/** A missing id must not pass for a user who has nothing to revoke. */
function checked(userId: unknown): string {
  if ((typeof userId === 'string' && userId) || Number.isFinite(userId)) return String(userId);
  throw new Error("McpGrants needs the user's id, as a string or a number.");
}
