import { EventEmitter } from 'node:events';

import type { ExecutionContext } from '@nestjs/common';

import type { McpRequest } from '../../protocol/caller';
import { type CallerConnection, connectionOf, showCallerConnection } from './caller-connection';

/** Is told which handler the router picked, before any guard of the app, and says whether the request may go on. */
export type Admission = (context: ExecutionContext) => boolean;

/** Whoever waits for the answer to a request. */
export interface Waiter {
  admits: Admission;
  /** Gets what was written, in which text stands for its UTF-8. */
  answered(chunks: (Buffer | string)[]): void;
  closed(cause: Error | undefined): void;
}

type Written = (error?: Error) => void;

/** A route that streams without end would otherwise fill the memory before the call's time is up. */
const MAX_RESPONSE_BYTES = 128 * 1024 * 1024;
const NOW = Promise.resolve();

/**
 * The socket of a tool's request. It shows the app the caller's own connection, and keeps what the app writes. It is
 * only as much of a stream as Node's request and response need, because a whole `Duplex` costs more than a route does.
 */
export class RouteSocket extends EventEmitter {
  bytesWritten = 0;
  bytesRead = 0;
  destroyed = false;
  readable = true;
  writable = true;
  readonly writableLength = 0;
  readonly writableCorked = 0;
  readonly writableHighWaterMark = MAX_RESPONSE_BYTES;
  /** `ServerResponse` sets a member of this as it ends. */
  readonly _writableState = {};
  readonly connection: CallerConnection;
  private chunks: (Buffer | string)[] = [];

  constructor(
    caller: McpRequest,
    /** Dropped at the end, since Nest keeps a request for a while and would keep the whole call with it. */
    private waiter: Waiter | undefined,
  ) {
    super();
    this.connection = connectionOf(caller);
  }

  /** Whether the request may go on to the handler that the router picked. */
  admits(context: ExecutionContext): boolean {
    return this.waiter?.admits(context) ?? false;
  }

  /** Hands over the answer, which is complete, and closes. */
  finish(): void {
    this.waiter?.answered(this.chunks);
    this.waiter = undefined;
    this.destroy();
  }

  write(chunk: Uint8Array | string, encoding?: BufferEncoding | Written | null, done?: Written): boolean {
    if (this.destroyed) return false;
    if (typeof encoding === 'function') return this.write(chunk, null, encoding);
    if (chunk.length > 0) {
      // The app may fill the same buffer again once it is told that this one is written.
      const kept =
        typeof chunk !== 'string'
          ? Buffer.from(chunk)
          : !encoding || encoding === 'utf8'
            ? chunk
            : Buffer.from(chunk, encoding);
      this.chunks.push(kept);
      this.bytesWritten += Buffer.byteLength(kept);
    }
    if (this.bytesWritten > MAX_RESPONSE_BYTES)
      this.destroy(new Error(`its answer has more than ${MAX_RESPONSE_BYTES} bytes`));
    // A microtask lets a call end in the tick in which it began, where it needs no timer.
    else if (done) void NOW.then(() => done());
    return !this.destroyed;
  }

  destroy(error?: Error): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    this.readable = this.writable = false;
    this.waiter?.closed(error);
    this.waiter = undefined;
    this.chunks = [];
    process.nextTick(emitClose, this, error);
    return this;
  }

  end(): this {
    return this.destroy();
  }

  // Nothing is held back here, so there is no flow to control.
  cork(): void {}
  uncork(): void {}
  pause(): void {}
  resume(): void {}
}

showCallerConnection(RouteSocket.prototype);

function emitClose(socket: RouteSocket, error: Error | undefined): void {
  if (error && socket.listenerCount('error') > 0) socket.emit('error', error);
  socket.emit('close', error !== undefined);
}
