import type { McpContext } from '../../../mcp/src';
import { type Fields, isFields, type McpSampleParams } from '../../../mcp/src/internal';
import type { McpCallOptions, Answerer } from '../call/call-options';
import { QUESTIONS } from '../connection/answerer';

/**
 * The options for calling an upstream for a gateway's caller. They pass on cancellation and progress, and ask the caller
 * the questions that the upstream's options (`own`) do not answer.
 */
export function onBehalfOf(ctx: McpContext, own: Answerer): McpCallOptions {
  const { _meta } = ctx.params;
  const relayed = QUESTIONS.filter(([name]) => !own.capabilities[name] && ctx.client.capabilities[name]);
  return {
    signal: ctx.signal,
    ...(isFields(_meta) &&
      _meta.progressToken !== undefined && {
        onProgress: ({ progress, total, message }) => ctx.progress(progress, total, message),
      }),
    answerer: {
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
