import type { McpRequest } from '../../protocol/caller';
import type { Fields } from '../../utils/objects';

/** What is known of a caller's connection: its real socket, or else only an address. */
export type CallerConnection = Fields;

/** A socket in memory that stands for a caller's connection. */
interface CallerSocket {
  readonly connection: CallerConnection;
}

const ADDRESS = ['remoteAddress', 'remotePort', 'remoteFamily', 'localAddress', 'localPort'];
const TLS = ['encrypted', 'authorized', 'getPeerCertificate'];
/** Frameworks and middleware tune the sockets that they are given. */
const TUNING = ['setTimeout', 'setNoDelay', 'setKeepAlive', 'ref', 'unref'];

/** A caller's connection. One with no address, as on stdio, never passes for loopback. */
export function connectionOf(caller: McpRequest): CallerConnection {
  const { socket } = caller as { socket?: Fields };
  return socket?.remoteAddress ? socket : { remoteAddress: caller.ip };
}

/** Makes a class of sockets show the app its caller's address and TLS. Those cost system calls, so they are read on use. */
export function showCallerConnection(prototype: CallerSocket): void {
  for (const key of [...ADDRESS, ...TLS]) {
    Object.defineProperty(prototype, key, {
      get(this: CallerSocket): unknown {
        const value = this.connection[key];
        return typeof value === 'function' ? value.bind(this.connection) : value;
      },
      set(this: object, value: unknown) {
        Object.defineProperty(this, key, { value, writable: true, configurable: true });
      },
    });
  }
  Object.assign(prototype, Object.fromEntries(TUNING.map((key) => [key, unchanged])), { address: () => ({}) });
}

function unchanged(this: unknown): unknown {
  return this;
}
