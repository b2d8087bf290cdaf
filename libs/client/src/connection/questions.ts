import type {
  ClientCapabilities,
  CreateMessageRequestParams,
  ElicitRequestURLParams,
} from '@modelcontextprotocol/client';
import { type Fields, hasParentSegment, isFields, quote } from '../../../mcp/src/internal';
import { messageOf } from '../mcp-client.error';
import { isTooComplex, validatorOf } from './schemas';
import { sdk, type Sdk } from './sdk';

/** A request from an upstream to its client. */
export interface Question {
  method: string;
  params: Fields;
}

/** What an upstream can ask: the client capability, and the method that it allows. */
export const QUESTIONS = [
  ['elicitation', 'elicitation/create'],
  ['sampling', 'sampling/createMessage'],
  ['roots', 'roots/list'],
] as const;

/** The error with which a 2025-11-25 server asks for URLs to be opened before a retry. 2026-07-28 has retired it. */
export const URLS_REQUIRED = -32042;

/** Says why a client with these capabilities must refuse a question, if it must. */
export function questionProblem({ method, params }: Question, capabilities: ClientCapabilities): string | undefined {
  const [capability] = QUESTIONS.find(([, known]) => known === method) ?? [];
  if (!capability || !capabilities[capability]) return `it asks for ${quote(method)}, which no option answers`;
  let problem: string | undefined;
  if (capability === 'elicitation') problem = elicitationProblem(params, capabilities.elicitation!);
  if (capability === 'sampling') problem = samplingProblem(params, capabilities.sampling!);
  return problem && `its ${method} is invalid: ${problem}`;
}

/** The URL questions in the `data` of a `URLS_REQUIRED` error, or undefined unless there are some and all are valid. */
export function requiredUrls(data: unknown): ElicitRequestURLParams[] | undefined {
  const asked: unknown[] = isFields(data) && Array.isArray(data.elicitations) ? data.elicitations : [];
  const isValid = (one: unknown): boolean => isFields(one) && !urlProblem(one);
  return asked.length > 0 && asked.every(isValid) ? (asked as ElicitRequestURLParams[]) : undefined;
}

/** The answer as it is sent, with a form's defaults filled in. Throws `invalid(…)` if it does not fit the question. */
export function checkedAnswer(
  { method, params }: Question,
  given: unknown,
  invalid: (problem: string) => Error,
): Fields {
  const answer = JSON.parse(JSON.stringify(given) ?? 'null') as Fields;
  const refuse = (problem: string | undefined): void => {
    if (problem) throw invalid(problem);
  };
  if (method === 'sampling/createMessage') {
    const withTools = params.tools ?? params.toolChoice ?? Array.isArray(answer?.content);
    refuse(shapeProblem(withTools ? 'CreateMessageResultWithTools' : 'CreateMessageResult', answer));
    return answer;
  }
  if (method === 'roots/list') {
    refuse(shapeProblem('ListRootsResult', answer));
    if ((answer.roots as { uri: string }[]).some(({ uri }) => hasParentSegment(uri)))
      refuse('a root has a ".." segment');
    return answer;
  }
  refuse(shapeProblem('ElicitResult', answer));
  const { content, ...withoutContent } = answer;
  if (answer.action !== 'accept' || params.mode === 'url') return withoutContent;
  const form = params.requestedSchema as { properties: Record<string, Fields> };
  const defaults = Object.entries(form.properties).filter(([, field]) => field.default !== undefined);
  const entered = (content ?? {}) as Fields;
  const filled = { ...Object.fromEntries(defaults.map(([name, field]) => [name, field.default])), ...entered };
  const validate = validatorOf(form);
  const problem = validate(filled);
  // A form's own default may be invalid, such as '' for an e-mail address. That is no fault of the answer.
  if (problem && validate(entered)) refuse(problem);
  return { ...withoutContent, content: problem ? entered : filled };
}

function elicitationProblem(params: Fields, modes: Fields): string | undefined {
  if (params.mode === 'url') return modes.url ? urlProblem(params) : 'the client did not declare the mode "url"';
  // An empty capability means forms alone.
  if (modes.url && !modes.form) return 'the client did not declare the mode "form"';
  if (isTooComplex(params.requestedSchema)) return 'its schema is too complex';
  const problem = shapeProblem('ElicitRequestFormParams', params);
  try {
    if (!problem) validatorOf(params.requestedSchema as Fields);
  } catch (error) {
    return messageOf(error);
  }
  return problem;
}

function urlProblem(params: Fields): string | undefined {
  // The official client's schema is that of 2025-11-25, which still has an `elicitationId`.
  const problem = shapeProblem('ElicitRequestURLParams', { elicitationId: '', ...params });
  // A browser ignores white space and control characters in a URL, so the person would not see where it leads.
  return (
    problem ??
    (/^https?:\/\/[^\s\p{Cc}]+$/iu.test(params.url as string) ? undefined : 'url: must be an http or https URL')
  );
}

function samplingProblem(params: Fields, features: Fields): string | undefined {
  if ((params.tools ?? params.toolChoice) && !features.tools) return 'the client did not declare sampling with tools';
  const problem = shapeProblem('CreateMessageRequestParams', params);
  if (problem) return problem;
  let unanswered: string[] = [];
  for (const { content } of (params as CreateMessageRequestParams).messages) {
    const blocks = [content].flat();
    const answered = blocks.flatMap((block) => (block.type === 'tool_result' ? [block.toolUseId] : []));
    if (answered.length > 0 && answered.length < blocks.length)
      return 'a message mixes tool results with other content';
    if (unanswered.some((id) => !answered.includes(id))) break;
    unanswered = blocks.flatMap((block) => (block.type === 'tool_use' ? [block.id] : []));
  }
  return unanswered.length > 0 ? 'a tool use is not followed by its result' : undefined;
}

function shapeProblem(type: keyof Sdk['specTypeSchemas'], value: unknown): string | undefined {
  const [issue] = sdk().specTypeSchemas[type]['~standard'].validate(value).issues ?? [];
  const path = issue?.path?.map((step) => String(typeof step === 'object' ? step.key : step)).join('.');
  return issue && (path ? `${path}: ${issue.message}` : issue.message);
}
