import { AsyncResource } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { request as httpRequest, type IncomingMessage, type Server } from 'node:http';
import { type CanActivate, type ExecutionContext, Logger } from '@nestjs/common';
import type { WebSocket } from 'ws';
import {
  BEFORE_INTERCEPTORS,
  EndpointEnhancer,
  type EndpointRequest,
  interceptorsLeftStores,
  LEFT_STORES,
  storesIn,
} from '../../enhancers/endpoint-context';
import type { McpRequest } from '../../protocol/caller';
import { connectInProcess } from '../../routes/in-process';
import { type Awaitable, ignore } from '../../utils/async';
import type { Sender } from '../connection';
import { type HttpResponse, rawOf } from './http-response';

const TICKET = 'x-mcp-message';
const OF_THE_UPGRADE = /^(connection|upgrade|sec-websocket-.*)$/;

/** The async context of one message. `close` ends the request that opened it. */
interface MessageContext {
  readonly scope: AsyncResource;
  close(this: void): void;
}

/**
 * Gives each message on a WebSocket an async context of its own, so that concurrent calls do not share the store of
 * `nestjs-cls` or of any other `AsyncLocalStorage`. Only the app's middleware knows how to open one. So a copy of the
 * upgrade request is sent through it in memory, and this guard, the first of all, stops that copy and takes its context.
 */
export class MessageContexts extends EndpointEnhancer implements CanActivate {
  private readonly waiting = new Map<unknown, (context: MessageContext) => void>();
  private warned = false;

  constructor(private readonly app: () => Server) {
    super();
  }

  /** The listener that hands a socket's messages to `read`, in their order and each in its context. */
  listener(
    ws: WebSocket,
    upgrade: IncomingMessage,
    sender: Sender,
    read: (data: Buffer, sender: Sender) => Awaitable<void>,
  ): (data: Buffer) => void {
    const request: EndpointRequest = sender.request;
    const shared = new AsyncResource('McpWebSocket');
    const outer = request[BEFORE_INTERCEPTORS] ?? shared;
    // Calls can share a store that is no object, since none of them can change it.
    if (!storesIn(outer).some((store) => typeof store === 'object'))
      return (data) => void shared.runInAsyncScope(read, null, data, sender);

    // The endpoint's interceptors do not run in a message's own context, so its calls have no need to step out of them.
    const marks = { [BEFORE_INTERCEPTORS]: {}, [LEFT_STORES]: { value: interceptorsLeftStores(request) } };
    const own = { ...sender, request: Object.create(request, marks) as McpRequest };
    const queue: Buffer[] = [];
    const drain = async (): Promise<void> => {
      // Middleware may be slow, and the client must not pile up messages meanwhile.
      ws.pause();
      for (; queue.length > 0; queue.shift()) {
        const context = await this.open(upgrade, request);
        const answered = (context?.scope ?? shared).runInAsyncScope(read, null, queue[0], context ? own : sender);
        void Promise.resolve(answered).then(context?.close);
      }
      ws.resume();
    };
    return (data) => void (queue.push(data) === 1 && outer.runInAsyncScope(drain));
  }

  /** Sends a copy of the upgrade through the app. Undefined if middleware refuses it, as for a single-use credential. */
  private open(upgrade: IncomingMessage, caller: McpRequest): Promise<MessageContext | undefined> {
    const ticket = randomUUID();
    const kept = Object.entries(upgrade.headers).filter(([name]) => !OF_THE_UPGRADE.test(name));
    const headers = { ...Object.fromEntries(kept), [TICKET]: ticket };
    const path = (upgrade as { originalUrl?: string }).originalUrl ?? upgrade.url;
    const socket = connectInProcess(this.app(), caller);
    return new Promise((resolve) => {
      this.waiting.set(ticket, resolve);
      const copy = httpRequest({ path, headers, createConnection: () => socket }, (response) => response.resume());
      copy.on('error', ignore).end();
      copy.once('close', () => {
        socket.destroy();
        if (this.waiting.delete(ticket)) resolve(this.warn());
      });
    });
  }

  canActivate(context: ExecutionContext): boolean | Promise<never> {
    if (this.waiting.size === 0) return true;
    const [request, response] = context.getArgs<[McpRequest | undefined, HttpResponse]>();
    const ticket = request?.headers?.[TICKET];
    const resolve = this.waiting.get(ticket);
    if (!resolve) return true;
    this.waiting.delete(ticket);
    resolve({ scope: new AsyncResource('McpMessage'), close: () => void rawOf(response).end() });
    // A promise that never settles keeps the other guards and the controller from running for the copy.
    return new Promise(ignore);
  }

  private warn(): undefined {
    if (this.warned) return;
    this.warned = true;
    new Logger('Mcp').warn(
      "The app's middleware refused to see a WebSocket's upgrade request again, so calls on that socket share the " +
        'AsyncLocalStorage stores of the upgrade. Let it pass, or open the stores in a guard or an interceptor.',
    );
  }
}
