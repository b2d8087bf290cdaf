import { deepStrictEqual } from 'node:assert';
import { type Answer, CONNECTIONS, spread } from '../load/connection';
import { generateLoad, type Load, median } from '../load/generator';
import { type Era, type Headers, PreparedRequest } from '../load/request';
import type { Options } from '../options';
import type { Settings } from '../servers/settings';
import { profile } from './profile';
import { ServerProcess } from './server-process';
import type { Work } from './works';

/** A server and the work that it is timed on. */
export interface Entrant {
  label: string;
  settings: Settings;
  era: Era;
  work: Work;
  /** Sent with every request. */
  headers?: Headers;
}

/** An entrant's figures: each the median of its rounds. */
export interface Speed {
  perSecond: number;
  p50Ms: number;
  p99Ms: number;
  /** The server's processor time for one request. Other load on the machine disturbs it less than the rate. */
  cpuUs: number;
  generatorBusy: number;
  /** The fastest round less the slowest, as a share of the median. */
  spread: number;
}

interface Runner extends Entrant {
  server: ServerProcess;
  requests: PreparedRequest[];
  rounds: (Load & { cpuMs: number })[];
}

/** V8 optimises code by how often it has run, so each server gets the same number of requests, not the same time. */
export const WARM_UP_REQUESTS = 15_000;

/**
 * Starts each entrant in a fresh process, checks its answers, warms it up, and then times all in turns, so that a
 * slow spell of the machine falls on all alike. A floor copies the answer of the last MCP server before it.
 */
export async function race(id: string, entrants: Entrant[], options: Options): Promise<Speed[]> {
  const runners: Runner[] = [];
  try {
    let model: Model | undefined;
    for (const entrant of entrants) {
      const floor = entrant.settings.server === 'floor';
      const server = await ServerProcess.start({ ...entrant.settings, result: floor ? model?.result : undefined });
      const runner: Runner = { ...entrant, server, requests: [], rounds: [] };
      runners.push(runner);
      model = await prepare(runner, floor ? model : undefined).catch((error: Error) => {
        throw new Error(`${entrant.label} gives a wrong answer: ${error.message}`);
      });
    }
    for (const runner of runners) await warmUp(runner, options.warmup);
    for (let round = 0; round < options.rounds; round++) {
      for (const runner of round % 2 ? runners.toReversed() : runners) {
        runner.rounds.push(await load(runner, options.seconds));
      }
    }
    const speeds = runners.map(speedOf);
    for (const runner of runners.filter(({ settings }) => options.profile && settings.server === 'ours')) {
      await profile(`${id} ${runner.label}`, runner.server, () => load(runner, options.rounds * options.seconds));
    }
    return speeds;
  } finally {
    await Promise.all(runners.map(({ server }) => server.stop()));
  }
}

/** What a floor takes from an MCP server: the headers of each client, and the result. */
interface Model {
  clients: Headers[];
  result?: object;
}

async function prepare(runner: Runner, model?: Model): Promise<Model> {
  const { server, era, work, headers = {} } = runner;
  const clients =
    model?.clients ??
    (await spread(server.port, CONNECTIONS, async (connection) =>
      era === 2025 ? connection.openSession(headers) : headers,
    ));
  const answers = await spread(server.port, CONNECTIONS, (connection, index) =>
    connection.call(era, work.call, clients[index]),
  );
  for (const answer of answers) {
    if (!succeeded(answer)) throw new Error(`status ${answer.status}, ${answer.text.slice(0, 500)}`);
    work.check(answer);
    if (model) deepStrictEqual(answer.response?.result, model.result);
  }
  for (const { call = work.call, headers: wrong } of model ? [] : (work.refused ?? [])) {
    const [answer] = await spread(server.port, 1, (connection) =>
      connection.call(era, call, { ...clients[0], ...wrong }),
    );
    if (succeeded(answer)) throw new Error(`it accepts ${JSON.stringify(wrong ?? call)}`);
  }
  runner.requests = clients.map((client) => new PreparedRequest(server.port, era, work.call, client));
  return { clients, result: answers[0].response?.result };
}

function succeeded({ status, response }: Answer): boolean {
  return status === 200 && response?.result !== undefined && !response.result.isError;
}

async function warmUp(runner: Runner, mostSeconds: number): Promise<void> {
  const spell = Math.min(0.5, mostSeconds);
  for (let answers = 0, seconds = 0; answers < WARM_UP_REQUESTS && seconds < mostSeconds; seconds += spell) {
    answers += (await load(runner, spell)).answers;
  }
}

async function load({ label, server, requests, work }: Runner, seconds: number): Promise<Runner['rounds'][number]> {
  const before = await server.ask('cpuMs');
  const result = await generateLoad(server.port, requests, work.expected, seconds);
  if (result.errors > 0) {
    throw new Error(
      `${label} failed ${result.errors} of ${result.errors + result.answers} requests. The first: ${result.firstError}`,
    );
  }
  return { ...result, cpuMs: (await server.ask('cpuMs')) - before };
}

function speedOf({ label, rounds }: Runner): Speed {
  const rates = rounds.map(({ answers, elapsedMs }) => (answers * 1000) / elapsedMs);
  const speed = {
    perSecond: median(rates),
    p50Ms: median(rounds.map(({ p50Ms }) => p50Ms)),
    p99Ms: median(rounds.map(({ p99Ms }) => p99Ms)),
    cpuUs: median(rounds.map(({ cpuMs, answers }) => (cpuMs * 1000) / answers)),
    generatorBusy: median(rounds.map(({ generatorBusy }) => generatorBusy)),
    spread: (Math.max(...rates) - Math.min(...rates)) / median(rates),
  };
  const column = (value: number, digits: number, unit: string): string =>
    `${value.toFixed(digits).padStart(7)} ${unit}`;
  console.log(
    `  ${label.padEnd(20)}`,
    column(speed.perSecond, 0, 'req/s'),
    column(speed.cpuUs, 1, 'µs CPU'),
    column(speed.p50Ms, 2, 'ms p50'),
    column(speed.p99Ms, 2, 'ms p99'),
    `  spread ${Math.round(speed.spread * 100)}%, server ${Math.round((speed.perSecond * speed.cpuUs) / 1e4)}% busy,`,
    `generator ${Math.round(speed.generatorBusy * 100)}%`,
  );
  return speed;
}
