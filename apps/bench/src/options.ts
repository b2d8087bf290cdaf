import { parseArgs } from 'node:util';
import { type ServerName, SERVERS } from './servers/settings';

/** What `--help` prints. */
export const USAGE = `Usage: npm run bench -- [options]

With no option, it measures everything and rewrites the figures in docs/performance.md.

  --only a,b/c     the measures whose id has all the parts of one of these, such as "growth" or "order/2026"
  --servers a,b    the servers to compare: some of ${SERVERS.join(', ')}
  --rounds n       timed rounds for each server (default 15)
  --seconds n      length of a round (default 0.5)
  --warmup n       the most seconds of load before the first round (default 10)
  --profile        also record a CPU profile of our server under each load, in results/bench
  --write          rewrite the sections of docs/performance.md that this run measures in full
  --list           print the ids of the measures
  --help`;

/** The command line. */
export interface Options {
  only: string[];
  servers: ServerName[];
  rounds: number;
  seconds: number;
  warmup: number;
  profile: boolean;
  write: boolean;
  list: boolean;
  help: boolean;
}

/** Reads the command line, and throws on a mistake in it. */
export function parseOptions(args: string[]): Options {
  const flag = { type: 'boolean', default: false } as const;
  const { values } = parseArgs({
    args,
    options: {
      only: { type: 'string' },
      servers: { type: 'string', default: SERVERS.join() },
      rounds: { type: 'string', default: '15' },
      seconds: { type: 'string', default: '0.5' },
      warmup: { type: 'string', default: '10' },
      profile: flag,
      write: flag,
      list: flag,
      help: flag,
    },
  });
  const positive = (name: 'rounds' | 'seconds' | 'warmup'): number => {
    const value = Number(values[name]);
    if (value > 0 && value <= 600) return value;
    throw new Error(`--${name} must be above 0 and at most 600, but is "${values[name]}".`);
  };
  const named = values.servers.split(',');
  const servers = SERVERS.filter((server) => named.includes(server));
  if (servers.length !== new Set(named).size) {
    throw new Error(`--servers takes some of ${SERVERS.join(', ')}, but is "${values.servers}".`);
  }
  if (servers[0] === 'floor') throw new Error('--servers needs "ours" beside "floor", which copies its answers.');
  return {
    ...values,
    only: values.only?.split(',') ?? [],
    servers,
    rounds: Math.ceil(positive('rounds')),
    seconds: positive('seconds'),
    warmup: positive('warmup'),
    write: values.write || args.length === 0,
  };
}

/** The ids that `--only` picks. Throws on a filter that picks none. */
export function select(ids: string[], only: string[]): string[] {
  const matches = (id: string, filter: string): boolean =>
    filter.split('/').every((part) => id.split('/').includes(part));
  const idle = only.find((filter) => !ids.some((id) => matches(id, filter)));
  if (idle !== undefined) throw new Error(`--only "${idle}" matches no measure. There are: ${ids.join(', ')}.`);
  return ids.filter((id) => only.length === 0 || only.some((filter) => matches(id, filter)));
}
