import { Duplex, type DuplexOptions } from 'node:stream';
import type { TLSSocket } from 'node:tls';

import type { McpRequest } from '../../protocol/caller';

/** The app's end of a connection that exists only in memory. It shows the app the caller's own connection. */
export class AppSocket extends Duplex {
  readonly remoteAddress: string | undefined;
  private readonly real: Partial<TLSSocket> | undefined;

  constructor(caller: McpRequest, options?: DuplexOptions) {
    super(options);
    const { socket } = caller as { socket?: Partial<TLSSocket> };
    this.real = socket?.remoteAddress ? socket : undefined;
    // A caller with no address, as on stdio, never passes for loopback.
    this.remoteAddress = this.real?.remoteAddress ?? caller.ip;
    const { remotePort, remoteFamily, localAddress, localPort, encrypted, authorized } = this.real ?? {};
    const getPeerCertificate = this.real?.getPeerCertificate?.bind(this.real);
    Object.assign(this, {
      remotePort,
      remoteFamily,
      localAddress,
      localPort,
      encrypted,
      authorized,
      getPeerCertificate,
    });
  }

  override _read(): void {}

  // Frameworks and middleware tune the sockets that they are given.
  setTimeout(): this {
    return this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  address(): object {
    return {};
  }
}
