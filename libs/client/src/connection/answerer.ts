import type { Client, CreateMessageRequestParams, ElicitRequestParams } from '@modelcontextprotocol/client';
import { ErrorCode } from '../../../mcp/src/internal';
import type { Answerer } from '../call/call-options';
import { messageOf } from '../mcp-client.error';
import type { Settings } from '../settings';
import { checkedAnswer, questionProblem, QUESTIONS } from './questions';
import { sdk } from './sdk';

/** Answers from the upstream's `elicit`, `sample` and `roots` options, and declares only those that are set. */
export function answererOf({ name, elicit, sample, roots }: Settings): Answerer {
  return {
    capabilities: {
      ...(elicit && { elicitation: { form: {}, url: {} } }),
      ...(sample && { sampling: {} }),
      ...(roots && { roots: {} }),
    },
    async answer(_key, question, signal) {
      const { method, params } = question;
      let answer: unknown = { roots };
      if (method === 'elicitation/create') answer = await elicit?.(params as ElicitRequestParams, signal);
      if (method === 'sampling/createMessage') answer = await sample?.(params as CreateMessageRequestParams, signal);
      const invalid = (problem: string): Error =>
        new Error(`The app's answer to ${method} from MCP upstream "${name}" is invalid: ${problem}`);
      return checkedAnswer(question, answer, invalid);
    },
  };
}

/** Has `answerer` answer the requests that a 2025 upstream sends to its client. */
export function answerRequests(client: Client, answerer: Answerer, warn: (message: string) => void): void {
  const { ProtocolError, RELATED_TASK_META_KEY: taskKey } = sdk();
  for (const [capability, method] of QUESTIONS) {
    if (!answerer.capabilities[capability]) continue;
    client.setRequestHandler(method, async ({ params = {} }, { mcpReq }) => {
      const problem = questionProblem({ method, params }, answerer.capabilities);
      if (problem) {
        warn(`A question is refused, as ${problem}`);
        throw new ProtocolError(ErrorCode.invalidParams, problem);
      }
      try {
        const answer = await answerer.answer(String(mcpReq.id), { method, params }, mcpReq.signal);
        // The answer to a task's question must name that task.
        const task = params._meta?.[taskKey];
        return (task ? { ...answer, _meta: { ...(answer._meta as object), [taskKey]: task } } : answer) as never;
      } catch (error) {
        warn(`Answering its ${method} failed: ${messageOf(error)}`);
        // eslint-disable-next-line preserve-caught-error -- the app's own error is for its log, and not for the upstream
        throw new Error(`No answer to ${method}`);
      }
    });
  }
}
