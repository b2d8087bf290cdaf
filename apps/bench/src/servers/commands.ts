import { writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { setImmediate, setTimeout } from 'node:timers/promises';
import type { Started } from './settings';

/** What the benchmark can ask of a server's process, beside the HTTP requests that it measures. */
export interface Commands {
  /** The processor time used so far, by every thread, in milliseconds. */
  cpuMs(): number;
  /** Bytes in use after a full collection: on the heap and in buffers, and in the whole process. */
  memory(): Promise<{ retained: number; resident: number }>;
  /** Announces changes of a resource, each in a turn of the event loop of its own. */
  update(uri: string, times: number): Promise<void>;
  startProfile(): Promise<void>;
  stopProfile(file: string): Promise<void>;
}

/** The commands of one process. */
export function commandsOf({ update }: Started): Commands {
  const inspector = new Session();
  return {
    cpuMs() {
      const { user, system } = process.cpuUsage();
      return (user + system) / 1000;
    },
    async memory() {
      // Buffers and sockets are freed a little after the collection that finds them dead.
      for (let pass = 0; pass < 3; pass++) {
        gc!();
        await setTimeout(50);
      }
      const { heapUsed, external, rss } = process.memoryUsage();
      return { retained: heapUsed + external, resident: rss };
    },
    async update(uri, times) {
      for (let sent = 0; sent < times; sent++) {
        await update!(uri);
        await setImmediate();
      }
    },
    async startProfile() {
      inspector.connect();
      await inspector.post('Profiler.enable');
      await inspector.post('Profiler.setSamplingInterval', { interval: 500 });
      await inspector.post('Profiler.start');
    },
    async stopProfile(file) {
      const { profile } = await inspector.post('Profiler.stop');
      inspector.disconnect();
      writeFileSync(file, JSON.stringify(profile));
    },
  };
}
