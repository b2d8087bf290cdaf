import type { RateLimiterMemory } from 'rate-limiter-flexible';
import type { BackendScope, BackendState, McpBackend } from './backend';
import { MemoryRecordStore } from './memory-record.store';
import { MemorySessionStore } from './memory-session.store';
import { MemoryTaskQueue } from './memory-task.queue';
import { MemoryTaskStore } from './memory-task.store';
import { MemoryStreamCounter } from './stream-counter';

const SWEEP_MS = 10_000;

/** Keeps a server's state in its own process. Each server that opens it gets a state of its own. */
export function memoryBackend(): McpBackend {
  return { shared: false, open };
}

function open({ limits }: BackendScope): BackendState {
  const sessions = new MemorySessionStore(limits);
  const tasks = new MemoryTaskStore(limits.maxTasks, limits.maxTaskBytes, limits.maxTasksPerCaller);
  const queue = new MemoryTaskQueue();
  const records = new MemoryRecordStore();
  const sweeper = setInterval(() => {
    sessions.sweep();
    tasks.sweep();
    records.sweep();
  }, SWEEP_MS).unref();

  return {
    sessions,
    tasks,
    queue,
    records,
    streams: new MemoryStreamCounter(limits.maxStreamsPerCaller),
    // There is no other replica to tell or to hear.
    bus: { publish() {}, listen() {} },
    rateLimiter(name, limit, windowMs) {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- the library's index makes webpack warn
      const Limiter = require('rate-limiter-flexible/lib/RateLimiterMemory.js') as typeof RateLimiterMemory;
      return new Limiter({ keyPrefix: name, points: limit, duration: windowMs / 1000 });
    },
    close() {
      clearInterval(sweeper);
      sessions.clear();
      return queue.pause();
    },
  };
}
