import type { ClientCapabilities } from '@modelcontextprotocol/client';
import { type McpContext, McpError } from '../../../mcp/src';
import { ErrorCode, Extension, type Fields, isFields, type McpSampleParams, quote } from '../../../mcp/src/internal';
import type { Answerer, McpCallOptions } from '../call/call-options';
import { answererOf } from '../connection/answerer';
import { checkedAnswer, type Question, QUESTIONS } from '../connection/questions';
import type { Settings } from '../settings';
import { BAD_GATEWAY, isModernCaller } from './errors';

/**
 * The options for calling an upstream for a gateway's caller. They pass on cancellation and progress, and ask the caller
 * the questions that the upstream's options do not answer.
 */
export function onBehalfOf(ctx: McpContext, settings: Settings): McpCallOptions {
  const { _meta } = ctx.params;
  return {
    signal: ctx.signal,
    ...(isFields(_meta) &&
      _meta.progressToken !== undefined && {
        onProgress: ({ progress, total, message }) => ctx.progress(progress, total, message),
      }),
    answerer: answererFor(ctx, settings),
  };
}

function answererFor(ctx: McpContext, settings: Settings): Answerer {
  const own = answererOf(settings);
  const declared = ctx.client.capabilities;
  const relayed = QUESTIONS.filter(([name]) => !own.capabilities[name] && isFields(declared[name]));
  const apps = settings.mountsApps && declared.extensions?.[Extension.ui];
  const openUrls: Answerer['openUrls'] = async (key, pages) => {
    const answers = await Promise.all(
      pages.map(({ url, message }, index) => ctx.elicitUrl(`${key}-${index}`, url, message)),
    );
    if (answers.every(({ action }) => action === 'accept')) return;
    throw new McpError(
      BAD_GATEWAY,
      `MCP upstream "${settings.name}" needs a page to be opened, and the user did not agree`,
    );
  };
  return {
    capabilities: {
      ...own.capabilities,
      ...Object.fromEntries(relayed.map(([name]) => [name, declared[name]])),
      ...(apps && { extensions: { [Extension.ui]: apps } }),
    } as ClientCapabilities,
    async answer(key, question, signal) {
      if (!relayed.some(([, method]) => method === question.method)) {
        return ctx.once(`answer-${key}`, () => own.answer(key, question, signal));
      }
      const invalid = (problem: string): McpError =>
        new McpError(ErrorCode.invalidParams, `The answer to ${quote(key)} is invalid: ${problem}`);
      return checkedAnswer(question, await ask(ctx, key, question), invalid);
    },
    once: (key, round) => ctx.once(key, round),
    ...(isModernCaller(ctx) && { openUrls }),
  };
}

async function ask(ctx: McpContext, key: string, { method, params }: Question): Promise<object> {
  if (method === 'roots/list') return { roots: await ctx.roots(key) };
  if (method === 'sampling/createMessage') return ctx.sample(key, params as McpSampleParams);
  const message = params.message as string;
  if (params.mode === 'url') return ctx.elicitUrl(key, params.url as string, message);
  return ctx.elicit(key, params.requestedSchema as Fields, message);
}
