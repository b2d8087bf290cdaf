import { createServer, type Server } from 'node:http';
import { Duplex } from 'node:stream';

import type { McpRequest } from '../protocol/caller';
import { type CallerConnection, connectionOf, showCallerConnection } from './request/caller-connection';

/** One end of a connection that exists only in memory. */
export class MemorySocket extends Duplex {
  peer!: MemorySocket;

  constructor(readonly connection: CallerConnection) {
    super();
  }

  override _read(): void {}

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    // An HTTP parser must not be entered from inside one of its own callbacks.
    process.nextTick(() => {
      this.peer.push(chunk);
      done();
    });
  }

  override _final(done: () => void): void {
    this.peer.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    process.nextTick(() => this.peer.push(null));
    done(error);
  }
}

showCallerConnection(MemorySocket.prototype);

/** Opens a connection in memory to an app's HTTP stack, and gives the client's end. */
export function connectInProcess(app: Server, caller: McpRequest): MemorySocket {
  const [near, far] = [new MemorySocket({}), new MemorySocket(connectionOf(caller))];
  [near.peer, far.peer] = [far, near];
  frontOf(app).emit('connection', far);
  return near;
}

const fronts = new WeakMap<Server, Server>();

/** The app's own server may speak TLS or HTTP/2, so a plain one that never listens reads the request for it. */
function frontOf(app: Server): Server {
  let front = fronts.get(app);
  if (!front) {
    const listeners = app.listeners('request');
    front = createServer((...exchange) => listeners.forEach((listener) => void listener.apply(app, exchange)));
    fronts.set(app, front);
  }
  return front;
}
