import { Connection } from './connection';
import type { PreparedRequest } from './request';

/** What one spell of load gave. */
export interface Load {
  /** Right answers. */
  answers: number;
  /** Wrong answers and lost connections. */
  errors: number;
  firstError?: string;
  elapsedMs: number;
  p50Ms: number;
  p99Ms: number;
  /** The share of its core that the generator used. Near 1 it, and not the server, sets the pace. */
  generatorBusy: number;
}

/** The value that a `share` of the values do not exceed. */
export function percentile(values: ArrayLike<number>, share: number): number {
  return Float64Array.from(values).sort()[Math.ceil(share * values.length) - 1];
}

/** The middle value, or the mean of the middle two. */
export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Looks first where the text stood in the last body, since a search of each long listing would slow the generator. */
function finder(): (body: Buffer, text: string) => boolean {
  let at = 0;
  return (body, text) => body.toString('latin1', at, at + text.length) === text || (at = body.indexOf(text)) >= 0;
}

/**
 * Gives each request a connection, which sends it again as soon as it is answered, for `seconds`.
 * An answer is right if it has status 200, the request's id, and each text of `expected`.
 */
export async function generateLoad(
  port: number,
  requests: PreparedRequest[],
  expected: string[],
  seconds: number,
): Promise<Load> {
  const holdsId = finder();
  const holds = expected.map(finder);
  const latencies: number[] = [];
  let errors = 0;
  let firstError: string | undefined;
  let began = 0;
  const cpuBefore = process.cpuUsage();

  await Connection.each(port, requests.length, async (connection, index) => {
    const request = requests[index];
    began ||= performance.now();
    try {
      for (let sent; (sent = performance.now()) < began + seconds * 1000;) {
        const { status, body } = await connection.send(request.next());
        if (status === 200 && holdsId(body, request.id) && expected.every((text, at) => holds[at](body, text))) {
          latencies.push(performance.now() - sent);
        } else if (errors++ === 0) {
          firstError = `status ${status}, ${body.toString('utf8', 0, 500)}`;
        }
      }
    } catch (error) {
      if (errors++ === 0) firstError = String(error);
    }
  });

  const elapsedMs = performance.now() - began;
  const { user, system } = process.cpuUsage(cpuBefore);
  return {
    answers: latencies.length,
    errors,
    firstError,
    elapsedMs,
    p50Ms: percentile(latencies, 0.5),
    p99Ms: percentile(latencies, 0.99),
    generatorBusy: (user + system) / 1000 / elapsedMs,
  };
}
