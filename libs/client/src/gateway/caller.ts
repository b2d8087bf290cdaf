import type { McpContext } from '../../../mcp/src';
import { type Fields, isFields, type McpSampleParams } from '../../../mcp/src/internal';
import type { McpCallOptions, Respondent } from '../call/call-options';
import { QUESTIONS } from '../connection/respondent';

/**
 * All of a caller that reaches the upstream: its cancellation, its wish for progress, and its answers to the questions
 * that `own`, the upstream's options, leaves open.
 */
export function onBehalfOf(ctx: McpContext, own: Respondent): McpCallOptions {
  const { _meta } = ctx.params;
  const relayed = QUESTIONS.filter(([name]) => !own.capabilities[name] && ctx.client.capabilities[name]);
  return {
    signal: ctx.signal,
    ...(isFields(_meta) &&
      _meta.progressToken !== undefined && {
        onProgress: ({ progress, total, message }) => ctx.progress(progress, total, message),
      }),
    respondent: {
      capabilities: {
        ...own.capabilities,
        ...Object.fromEntries(relayed.map(([name]) => [name, ctx.client.capabilities[name]])),
      },
      answer: (key, question, signal) =>
        relayed.some(([, method]) => method === question.method)
          ? ask(ctx, key, question.method, question.params ?? {})
          : ctx.once(`answer-${key}`, () => own.answer(key, question, signal)),
      once: (key, round) => ctx.once(key, round),
    },
  };
}

async function ask(ctx: McpContext, key: string, method: string, params: Fields): Promise<Fields> {
  if (method === 'roots/list') return { roots: await ctx.roots(key) };
  if (method === 'sampling/createMessage') return { ...(await ctx.sample(key, params as McpSampleParams)) };
  const message = String(params.message);
  if (params.mode === 'url') return ctx.elicitUrl(key, String(params.url), message);
  return ctx.elicit(key, params.requestedSchema as Fields, message);
}
