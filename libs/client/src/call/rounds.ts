import type { RequestOptions } from '@modelcontextprotocol/client';
import { type Fields, isFields, LONGEST_TIMER_MS, Meta } from '../../../mcp/src/internal';
import { answererOf } from '../connection/answerer';
import type { Upstream } from '../connection/upstream';
import { pause, until } from '../connection/waiting';
import { McpClientError } from '../mcp-client.error';
import type { McpCallOptions, Answerer } from './call-options';

const MAX_ROUNDS = 32;
/** The pause before a retry that has only `requestState` and no answers. */
const RETRY_PAUSE_MS = 250;

/** What one round of a call is sent with. */
export interface Round {
  signal: AbortSignal;
  /** The `inputResponses` and `requestState` that a retry adds to `params`. */
  retryParams: Fields;
  options: RequestOptions;
  /** The `_meta` that declares this call's client capabilities, plus `more`. For a 2026 upstream only. */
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
  const answerer = call.answerer ?? answererOf(upstream.settings);
  const declare = (more?: Fields): Fields => ({
    [Meta.capabilities]: { ...answerer.capabilities, ...more },
  });
  let retryParams: Fields = {};
  for (let count = 0; count < MAX_ROUNDS; count++) {
    const run = (): Promise<T> =>
      upstream.withSignal(call, async (signal) => {
        if (count > 0 && !retryParams.inputResponses) await pause(RETRY_PAUSE_MS, signal);
        const options = { ...signalOnly(signal), onprogress: call.onProgress, allowInputRequired: true };
        return send({ signal, retryParams, declare, options });
      });
    const outcome = await (answerer.once ? answerer.once(`round-${count}`, run) : run());
    const { resultType, inputRequests, requestState } = (outcome.result ?? {}) as Fields;
    if (resultType !== 'input_required') return outcome;
    const questions = Object.entries(inputRequests ?? {});
    // The time that an answer takes does not count towards the time-out.
    const inputResponses = await upstream.withSignal({ signal: call.signal, timeoutMs: Infinity }, (signal) =>
      answerAll(answerer, questions, `${count}-`, signal),
    );
    retryParams = { requestState, ...(questions.length && { inputResponses }) };
  }
  throw new McpClientError(upstream.settings.name, 'invalid', `it still has questions after ${MAX_ROUNDS} rounds`);
}

/** The answers to some questions, by their keys. */
export async function answerAll(
  answerer: Answerer,
  questions: [string, unknown][],
  keyPrefix: string,
  signal: AbortSignal,
): Promise<Fields> {
  const answers = questions.map(async ([key, question]): Promise<[string, Fields]> => {
    const { method, params } = isFields(question) ? question : ({} as Fields);
    const asked = { method: String(method), params: isFields(params) ? params : {} };
    return [key, await answerer.answer(keyPrefix + key, asked, signal)];
  });
  return Object.fromEntries(await until(Promise.all(answers), signal));
}

/** Options under which only `signal` ends a request, since it already carries the time-out. */
export function signalOnly(signal: AbortSignal): RequestOptions {
  return { signal, timeout: LONGEST_TIMER_MS };
}
