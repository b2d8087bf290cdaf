import type { RequestOptions } from '@modelcontextprotocol/client';
import { type Fields, isFields, LONGEST_TIMER_MS, Meta } from '../../../mcp/src/internal';
import { respondentOf } from '../connection/respondent';
import type { Upstream } from '../connection/upstream';
import { pause, until } from '../connection/waiting';
import { McpClientError } from '../mcp-client.error';
import type { McpCallOptions, Respondent } from './call-options';

const MAX_ROUNDS = 32;
/** The pause before a round that only carries the upstream's state back. */
const PACE_MS = 250;

/** What one round of a call is sent with. */
export interface Round {
  signal: AbortSignal;
  /** The answers and state of the round before, to go into `params`. */
  carried: Fields;
  options: RequestOptions;
  /** The `_meta` that declares what this call's respondent can do, and maybe more. For a 2026 upstream only. */
  declare(more?: Fields): Fields;
}

/**
 * Sends a call, and sends it again with the answers for as long as a 2026 upstream has questions. The official client
 * can do that too, but a retry would then start from the first round, and repeat what the earlier ones did.
 */
export async function inRounds<T extends object & { result?: object }>(
  upstream: Upstream,
  call: McpCallOptions,
  send: (round: Round) => Promise<T>,
): Promise<T> {
  const respondent = call.respondent ?? respondentOf(upstream.settings);
  const declare = (more?: Fields): Fields => ({
    [Meta.capabilities]: { ...respondent.capabilities, ...more },
  });
  let carried: Fields = {};
  for (let count = 0; count < MAX_ROUNDS; count++) {
    const run = (): Promise<T> =>
      upstream.within(call, async (signal) => {
        if (count > 0 && !carried.inputResponses) await pause(PACE_MS, signal);
        const options = { ...untimed(signal), onprogress: call.onProgress, allowInputRequired: true };
        return send({ signal, carried, declare, options });
      });
    const outcome = await (respondent.once ? respondent.once(`round-${count}`, run) : run());
    const { resultType, inputRequests, requestState } = (outcome.result ?? {}) as Fields;
    if (resultType !== 'input_required') return outcome;
    const questions = Object.entries(inputRequests ?? {});
    // The time-out is for the upstream, and not for whoever answers.
    const inputResponses = await upstream.within({ signal: call.signal, timeoutMs: Infinity }, (signal) =>
      answerAll(respondent, questions, `${count}-`, signal),
    );
    carried = { requestState, ...(questions.length && { inputResponses }) };
  }
  throw new McpClientError(upstream.settings.name, 'invalid', `it still has questions after ${MAX_ROUNDS} rounds`);
}

/** The answers to some questions, by their keys. */
export async function answerAll(
  respondent: Respondent,
  questions: [string, unknown][],
  keyPrefix: string,
  signal: AbortSignal,
): Promise<Fields> {
  const answers = questions.map(async ([key, question]): Promise<[string, Fields]> => {
    const { method, params } = isFields(question) ? question : ({} as Fields);
    const asked = { method: String(method), params: isFields(params) ? params : {} };
    return [key, await respondent.answer(keyPrefix + key, asked, signal)];
  });
  return Object.fromEntries(await until(Promise.all(answers), signal));
}

/** Options under which only `signal` ends a request, since it already carries the time-out. */
export function untimed(signal: AbortSignal): RequestOptions {
  return { signal, timeout: LONGEST_TIMER_MS };
}
