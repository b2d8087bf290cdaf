import type { ElicitRequestURLParams, RequestOptions } from '@modelcontextprotocol/client';
import { type Fields, isFields, LONGEST_TIMER_MS, Meta } from '../../../mcp/src/internal';
import { answererOf } from '../connection/answerer';
import { questionProblem, requiredUrls, URLS_REQUIRED } from '../connection/questions';
import type { Upstream } from '../connection/upstream';
import { pause, until } from '../connection/waiting';
import { McpClientError } from '../mcp-client.error';
import type { Answerer, McpCallOptions } from './call-options';

const MAX_ROUNDS = 32;
/** The pause before a retry that has only `requestState` and no answers. */
const RETRY_PAUSE_MS = 250;

/** What one round of a call is sent with. */
export interface Round {
  signal: AbortSignal;
  /** The `inputResponses` and `requestState` that a retry adds to `params`. */
  retryParams: Fields;
  options: RequestOptions;
  /** The `_meta` that declares this call's client capabilities, plus more extensions. For a 2026 upstream only. */
  declare(extensions?: Fields): Fields;
}

/**
 * What a round ends with. A gateway keeps it in its caller's `requestState`. One without `format` was kept by 0.1.0,
 * which put the round's number before the key of every question.
 */
type RoundOutcome<T> = (T & { format?: 2 }) | { urls: ElicitRequestURLParams[] };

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
  const { capabilities } = answerer;
  const declare = (more?: Fields): Fields => ({
    [Meta.capabilities]: { ...capabilities, ...(more && { extensions: { ...capabilities.extensions, ...more } }) },
  });
  const usedKeys = new Set<string>();
  let retryParams: Fields = {};
  for (let count = 0; count < MAX_ROUNDS; count++) {
    const run = (): Promise<RoundOutcome<T>> =>
      upstream.withSignal(call, async (signal) => {
        if (count > 0 && !retryParams.inputResponses) await pause(RETRY_PAUSE_MS, signal);
        const options = { ...signalOnly(signal), onprogress: call.onProgress, allowInputRequired: true };
        try {
          return { ...(await send({ signal, retryParams, declare, options })), format: 2 };
        } catch (error) {
          const urls = error instanceof McpClientError && error.code === URLS_REQUIRED && requiredUrls(error.data);
          if (urls && answerer.openUrls) return { urls };
          throw error;
        }
      });
    const outcome = await (answerer.once ? answerer.once(`round-${count}`, run) : run());
    if ('urls' in outcome) {
      await answerer.openUrls?.(`url-${count}`, outcome.urls);
      continue;
    }
    const { resultType, inputRequests, requestState } = (outcome.result ?? {}) as Fields;
    if (resultType !== 'input_required') return outcome;
    const questions = Object.entries(inputRequests ?? {});
    // An upstream may use a key again in a later round, where a gateway's handler must not.
    const uniqueKey = (key: string): string => {
      let unique = outcome.format ? key : `${count}-${key}`;
      while (usedKeys.has(unique)) unique = `${count}-${unique}`;
      usedKeys.add(unique);
      return unique;
    };
    // The time that an answer takes does not count towards the time-out.
    const inputResponses = await upstream.withSignal({ signal: call.signal, timeoutMs: Infinity }, (signal) =>
      answerAll(upstream, answerer, questions, uniqueKey, signal),
    );
    retryParams = { requestState, ...(questions.length && { inputResponses }) };
  }
  throw new McpClientError(upstream.settings.name, 'invalid', `it still has questions after ${MAX_ROUNDS} rounds`);
}

/** The answers to some `inputRequests`, by their keys. None is asked unless all are valid. */
export async function answerAll(
  upstream: Upstream,
  answerer: Answerer,
  requests: [string, unknown][],
  answererKeyOf: (key: string) => string,
  signal: AbortSignal,
): Promise<Fields> {
  const questions = requests.map(([key, request]) => {
    const { method, params } = isFields(request) ? request : ({} as Fields);
    const question = { method: String(method), params: isFields(params) ? params : {} };
    const problem = questionProblem(question, answerer.capabilities);
    if (problem) throw new McpClientError(upstream.settings.name, 'invalid', problem);
    return { key, question };
  });
  const answers = questions.map(
    async ({ key, question }) => [key, await answerer.answer(answererKeyOf(key), question, signal)] as const,
  );
  return Object.fromEntries(await until(Promise.all(answers), signal));
}

/** Options under which only `signal` ends a request, since it already carries the time-out. */
export function signalOnly(signal: AbortSignal): RequestOptions {
  return { signal, timeout: LONGEST_TIMER_MS };
}
