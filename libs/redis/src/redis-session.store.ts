import type { Following, Limits, McpLogLevel, Session, SessionStore, StreamEvent } from '../../mcp/src/internal';
import type { Channels } from './channels';
import type { RedisConnections, Script } from './redis-connections';
import { SESSION_LUA } from './session.lua';
import { type Replay, StreamFollower } from './stream-follower';

/** Sessions in Redis. `session.lua.ts` describes the keys. */
export class RedisSessionStore implements SessionStore {
  private readonly lua: Record<keyof typeof SESSION_LUA, Script<unknown>>;

  constructor(
    redis: RedisConnections,
    private readonly channels: Channels,
    keyPrefix: string,
    private readonly channelPrefix: string,
    private readonly limits: Limits,
  ) {
    const { sessionIdleMs, replayEvents, replayBytes, replayMs } = limits;
    const bound = [keyPrefix, channelPrefix, sessionIdleMs, replayEvents, replayBytes, replayMs];
    this.lua = Object.fromEntries(
      Object.entries(SESSION_LUA).map(([name, lua]) => [name, redis.script(`mcpSession_${name}`, lua, ...bound)]),
    ) as typeof this.lua;
  }

  async create(session: Session, caller?: string): Promise<boolean | 'caller'> {
    const { maxSessions, maxSessionsPerCaller } = this.limits;
    const reply = await this.lua.create(
      session.id,
      JSON.stringify(session),
      maxSessions,
      caller ?? '',
      maxSessionsPerCaller,
    );
    return reply === 2 ? 'caller' : reply === 1;
  }

  async get(id: string): Promise<Session | undefined> {
    const found = (await this.lua.get(id)) as [json: string, logLevel: McpLogLevel | null] | null;
    if (!found) return undefined;
    const session = JSON.parse(found[0]) as Session;
    return found[1] ? { ...session, logLevel: found[1] } : session;
  }

  async setLogLevel(id: string, level: McpLogLevel): Promise<void> {
    await this.lua.setLogLevel(id, level);
  }

  async delete(id: string): Promise<void> {
    await this.lua.delete(id);
  }

  async subscribe(id: string, topic: string, max: number, data?: string): Promise<boolean> {
    return (await this.lua.subscribe(id, topic, max, data ?? '')) === 1;
  }

  async unsubscribe(id: string, topic: string): Promise<void> {
    await this.lua.unsubscribe(id, topic);
  }

  async broadcast(topic: string, stream: string, data: string): Promise<void> {
    await this.lua.broadcast(topic, stream, data);
  }

  async append(id: string, stream: string, event: { data: string; seq?: number; last?: boolean }): Promise<void> {
    await this.lua.append(id, stream, event.data, event.seq ?? '', event.last ? 1 : 0);
  }

  async follow(
    id: string,
    stream: string,
    after: number | undefined,
    listener: (event: StreamEvent) => void,
  ): Promise<Following | undefined> {
    const channel = `${this.channelPrefix}${id} ${stream}`;
    const read = (from: number | undefined) => this.lua.read(id, stream, from ?? '') as Promise<Replay>;
    const follower: StreamFollower = new StreamFollower(after, read, listener, () =>
      this.channels.remove(channel, follower),
    );
    let start: number | undefined;
    try {
      await this.channels.add(channel, follower);
      start = await follower.start();
    } finally {
      if (start === undefined) follower.stop();
    }
    return start === undefined ? undefined : { after: start, stop: () => follower.stop() };
  }
}
