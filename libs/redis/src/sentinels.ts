import type { Redis, RedisOptions, SentinelAddress } from 'ioredis';
import type { RedisConnections } from './redis-connections';

const ANSWER_MS = 2000;
const CONNECT_MS = 5000;
/** From these states on, the Sentinel that leads a failover names the new primary. */
const PROMOTED = ['reconf_slaves', 'update_config'];

/** What one Sentinel knows. Each failover raises `epoch`. */
interface View {
  sentinel: Partial<SentinelAddress>;
  epoch: number;
  promoting: boolean;
}

/**
 * The primary's address according to the best informed Sentinel. ioredis believes the first that answers, which may
 * not have heard of a failover. Undefined while a replica is being promoted, and when no Sentinel answers.
 */
export async function currentPrimary(redis: RedisConnections): Promise<string | undefined> {
  const answers = await Promise.all(redis.commands.options.sentinels!.map((sentinel) => ask(redis, sentinel)));
  const views = answers.filter((view) => view !== undefined).sort((a, b) => b.epoch - a.epoch);
  if (views.length === 0) {
    redis.log.problem('Tasks cannot be confirmed', new Error('none of the listed Sentinels answers'));
    return undefined;
  }
  if (views.some((view) => view.promoting)) return undefined;
  return redis.probe({ sentinels: views.map((view) => view.sentinel) }, CONNECT_MS, addressOf);
}

export function addressOf({ stream }: Redis): string {
  return `${stream.remoteAddress}:${stream.remotePort}`;
}

function ask(redis: RedisConnections, sentinel: Partial<SentinelAddress>): Promise<View | undefined> {
  const { name, sentinelUsername, sentinelPassword, sentinelTLS } = redis.commands.options;
  const options: RedisOptions = {
    port: 26379,
    ...sentinel,
    sentinels: undefined,
    username: sentinelUsername,
    password: sentinelPassword,
    tls: sentinelTLS,
    db: 0,
    enableReadyCheck: false,
  };
  return redis.probe(options, ANSWER_MS, async (client) => {
    const reply = (await client.call('sentinel', 'master', name!).catch((error: Error) => {
      if (!error.message.startsWith('NOPERM')) throw error;
      redis.log.problem('A failover can lose tasks, because a Sentinel refuses SENTINEL MASTER', error);
      return [];
    })) as string[];
    const field = (key: string): string | undefined => reply.find((_, i) => i % 2 === 1 && reply[i - 1] === key);
    const state = field('failover-state');
    const promoting = state !== undefined && !PROMOTED.includes(state);
    return { sentinel, epoch: Number(field('config-epoch') ?? -1), promoting };
  });
}
