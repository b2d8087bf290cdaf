import type { McpRequest, McpUser } from '../protocol/caller';
import type { Client } from '../protocol/client';
import type { Narrowing } from '../protocol/narrowing';
import type { McpLogLevel } from '../protocol/types';
import type { Transport } from '../telemetry/request-info';
import type { Awaitable } from '../utils/async';

/** What a client with a handshake can change about its session or connection. */
export interface SessionControls {
  setLogLevel(level: McpLogLevel): Awaitable<void>;
  /** False when it has `maxSubscriptions`. With `data`, the client gets that message in place of the topic's own. */
  subscribe(topic: string, data?: string): Awaitable<boolean>;
  unsubscribe(topic: string): Awaitable<void>;
}

/** A request and the way back to its client. This is all that a call knows of its transport. */
export interface Exchange {
  readonly transport: Transport;
  /** What the app's guards see. */
  readonly request: McpRequest;
  /** The HTTP response, where there is one that can still take headers. */
  readonly response: unknown;
  /** Who the transport admitted. */
  readonly user: McpUser | undefined;
  /** The session or connection, on which cancellations and answers arrive. */
  readonly channel: string | undefined;
  /** The tools that an earlier request asked for: the one that began an SSE connection, or a restored session. */
  readonly narrowing?: Narrowing;
  /** Whether `send` reaches the client while the call runs. */
  readonly streams: boolean;
  /** Sends a message ahead of the reply. */
  send(text: string): void;
  /** Sends a log or progress message. False if it was dropped, because the client is too far behind. */
  offer?(text: string): boolean;
  /** Hears that a call waits for something, so that the reply may take long. */
  onWait?(): void;
  /** Calls back when the client goes away, where that cancels the request. */
  onDisconnect?(listener: () => void): void;
  /** Calls back when the response closes, whether or not that cancels, and says if the client can resume it. */
  onBreak?(listener: (resumable: boolean) => void): void;
  /** Whether the client has closed its sending half, so that no answer can come. */
  hungUp?(): boolean;
  /** Closes the connection, for the client to resume the stream later. */
  release?(): void;
  /** Begins a session, or initializes the connection, for the client that `initialize` described. */
  open?(client: Client): Awaitable<void>;
  sessionControls?(): SessionControls | undefined;
}
