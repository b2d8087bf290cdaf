import type { Redis, RedisOptions } from 'ioredis';
import { loadIoredis } from './load-peer';

/** Where Redis is. Give `url` or `client`. */
export interface RedisBackendOptions {
  /** `redis://[[user]:password@]host[:port][/db]`, or `rediss://` for TLS. */
  url?: string;
  /**
   * An `ioredis` client whose settings (address, TLS, Sentinel, `keyPrefix`) are copied to the backend's own
   * connections. The client itself is left alone, and never closed.
   */
  client?: Redis;
  /** Begins every key and channel. Apps whose servers have the same name and path need different ones. Default `mcp`. */
  prefix?: string;
}

/** The backend's scripts touch keys in many hash slots at once, which a cluster refuses. */
export const NO_CLUSTER = 'redisBackend does not support Redis Cluster. Use one primary, with or without Sentinel.';

/** Makes a connection to the configured Redis, with some settings replaced. */
export type Connect = (overrides: RedisOptions) => Redis;

/** Checks the options. No message quotes the URL, which may hold a password. */
export function connectionFactory({ url, client, prefix }: RedisBackendOptions): Connect {
  if (prefix !== undefined && (typeof prefix !== 'string' || prefix === '')) {
    throw new Error('redisBackend: `prefix` must be a string that is not empty.');
  }
  if ((url === undefined) === (client === undefined)) {
    throw new Error(`redisBackend needs either \`url\` or \`client\`, but was given ${url ? 'both' : 'neither'}.`);
  }
  if (url !== undefined) {
    if (!/^rediss?:\/\//.test(url) || !URL.canParse(url)) {
      throw new Error('redisBackend: `url` must look like redis://[[user]:password@]host[:port][/db], or rediss://….');
    }
    return (overrides) => new (loadIoredis())(url, overrides);
  }
  if (typeof client?.defineCommand !== 'function') throw new Error('redisBackend: `client` must be an ioredis client.');
  if (client.isCluster) throw new Error(NO_CLUSTER);
  return (overrides) => client.duplicate(overrides);
}
