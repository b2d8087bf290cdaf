import type { CreateMessageRequestParams, ElicitRequestParams } from '@modelcontextprotocol/client';
import { quote } from '../../../mcp/src/internal';
import type { Answerer } from '../call/call-options';
import { McpClientError } from '../mcp-client.error';
import type { Settings } from '../settings';

/** What an upstream can ask: the client capability, and the method that it allows. */
export const QUESTIONS = [
  ['elicitation', 'elicitation/create'],
  ['sampling', 'sampling/createMessage'],
  ['roots', 'roots/list'],
] as const;

/** Answers from the upstream's `elicit`, `sample` and `roots` options, and declares only those that are set. */
export function answererOf({ name, elicit, sample, roots }: Settings): Answerer {
  return {
    capabilities: {
      ...(elicit && { elicitation: { form: {}, url: {} } }),
      ...(sample && { sampling: {} }),
      ...(roots && { roots: {} }),
    },
    async answer(_key, { method, params }, signal) {
      if (method === 'elicitation/create' && elicit) return elicit(params as ElicitRequestParams, signal);
      if (method === 'sampling/createMessage' && sample) return sample(params as CreateMessageRequestParams, signal);
      if (method === 'roots/list' && roots) return { roots };
      throw new McpClientError(name, 'invalid', `it asks for ${quote(String(method))}, which no option answers`);
    },
  };
}
