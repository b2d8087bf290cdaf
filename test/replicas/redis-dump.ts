import type { Redis } from 'ioredis';

/** Keys without their prefix, each with the command that writes its value. */
export type Dump = Record<string, string[]>;

/** All that is stored under a prefix, but for BullMQ's log of events. */
export async function dump(client: Redis, prefix: string): Promise<Dump> {
  const readers: Record<string, (key: string) => Promise<string[]>> = {
    string: async (key) => ['SET', (await client.get(key))!],
    hash: async (key) => ['HSET', ...Object.entries(await client.hgetall(key)).flat()],
    list: async (key) => ['RPUSH', ...(await client.lrange(key, 0, -1))],
    set: async (key) => ['SADD', ...(await client.smembers(key))],
    zset: async (key) => ['ZADD', ...(await client.zrange(key, 0, '-1', 'WITHSCORES')).reverse()],
  };
  const stored: Dump = {};
  for (const key of (await client.keys(`${prefix}:*`)).sort()) {
    const read = readers[await client.type(key)];
    if (read) stored[key.slice(prefix.length)] = await read(key);
  }
  return stored;
}

export async function restore(client: Redis, prefix: string, stored: Dump): Promise<void> {
  for (const [key, [command, ...values]] of Object.entries(stored)) await client.call(command, prefix + key, ...values);
}
