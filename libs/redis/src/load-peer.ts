/* eslint-disable @typescript-eslint/no-require-imports -- only those who use a peer must install it */
// A bundler follows a path only if it is literal, and lets the package be absent only if `require` stands in a `try`.
import type * as BullMQ from 'bullmq';
import type * as IORedis from 'ioredis';

/** Loads `ioredis`, or says what to install. */
export function loadIoredis(): typeof IORedis.Redis {
  try {
    return (require('ioredis') as typeof IORedis).Redis;
  } catch (error) {
    throw explain(error, 'ioredis', 'redisBackend()');
  }
}

/** Loads `bullmq`, or says what to install. */
export function loadBullMq(): typeof BullMQ {
  try {
    return require('bullmq') as typeof BullMQ;
  } catch (error) {
    throw explain(error, 'bullmq', 'Running tasks on redisBackend()');
  }
}

function explain(error: unknown, name: string, neededBy: string): unknown {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code !== 'MODULE_NOT_FOUND' || !message.includes(`'${name}'`)) return error;
  return new Error(`${neededBy} needs the package "${name}". Run: npm install ${name}`, { cause: error });
}
