// The former name, until the task queue imports the new one.
export type { RedisConnections as RedisLink } from './redis-connections';
