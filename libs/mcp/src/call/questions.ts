import { randomUUID } from 'node:crypto';
import type { Client } from '../protocol/client';
import { ErrorCode, McpError, missingCapability } from '../protocol/errors';
import type { Question } from '../protocol/types';
import { describeIssues, type InputShape } from '../schema';
import { type Fields, isFields } from '../utils/objects';
import { quote } from '../utils/text';
import type { McpAnswer, McpRoot, McpSample, McpSampleParams } from './mcp-context';

/** A question, and the check of its answer. Making one throws if the client cannot be asked it. */
export interface PreparedQuestion<T> {
  question: Question;
  read(answer: Fields, wrong: (problem: string, data?: unknown) => McpError): T | Promise<T>;
}

const ACTIONS = ['accept', 'decline', 'cancel'] as const;

/** An answer that does not fit its question. */
export class InvalidAnswer extends McpError {
  constructor(
    readonly key: string,
    problem: string,
    data?: unknown,
  ) {
    super(ErrorCode.invalidParams, `The answer to ${quote(key)} ${problem}`, data);
  }
}

/** Checks the answer to an enquiry. */
export function readAnswer<T>(key: string, prepared: PreparedQuestion<T>, answer: unknown): T | Promise<T> {
  const wrong = (problem: string, data?: unknown): McpError => new InvalidAnswer(key, problem, data);
  if (!isFields(answer)) throw wrong('must be an object');
  return prepared.read(answer, wrong);
}

/** A form for the person. */
export function formQuestion<T>(
  { capabilities, revision }: Client,
  form: InputShape,
  message: string,
): PreparedQuestion<McpAnswer<T>> {
  const { elicitation } = capabilities;
  // An empty capability means forms, which came before there were modes.
  if (!isFields(elicitation) || (elicitation.url && !elicitation.form)) {
    throw missingCapability('elicitation', { elicitation: elicitation ? { form: {} } : {} });
  }
  const params = revision.elicitation({ mode: 'form', message, requestedSchema: form.schema }, randomUUID);
  return {
    question: { method: 'elicitation/create', params },
    async read(answer, wrong) {
      const action = actionOf(answer, wrong);
      if (action !== 'accept') return { action };
      const reading = await form.read(answer.content);
      if (reading.ok) return { action, content: reading.value as T };
      throw wrong(`is invalid:\n${describeIssues(reading.issues, reading.truncated)}`, { issues: reading.issues });
    },
  };
}

/** A page for the person to open. */
export function urlQuestion(
  client: Client,
  url: string,
  message: string,
): PreparedQuestion<Pick<McpAnswer<never>, 'action'>> {
  if (!URL.canParse(url)) throw new Error('ctx.elicitUrl needs an absolute URL');
  if (!client.capabilities.elicitation?.url) throw missingCapability('URL elicitation', { elicitation: { url: {} } });
  const params = client.revision.elicitation({ mode: 'url', message, url }, randomUUID);
  return {
    question: { method: 'elicitation/create', params },
    read: (answer, wrong) => ({ action: actionOf(answer, wrong) }),
  };
}

/** A message from the client's model. */
export function samplingQuestion(
  { capabilities, revision }: Client,
  params: McpSampleParams,
): PreparedQuestion<McpSample> {
  const { sampling } = capabilities;
  if (!sampling) throw missingCapability('sampling', { sampling: {} });
  if ((params.tools || params.toolChoice) && !sampling.tools) {
    throw missingCapability('sampling with tools', { sampling: { tools: {} } });
  }
  return {
    question: { method: 'sampling/createMessage', params: revision.sampling(params) },
    read(answer, wrong) {
      const blocks = [answer.content].flat();
      if (blocks.every((block) => isFields(block) && typeof block.type === 'string'))
        return answer as Fields & McpSample;
      throw wrong('must have "content": a block, or a list of blocks');
    },
  };
}

/** The client's roots. */
export function rootsQuestion({ capabilities }: Client): PreparedQuestion<McpRoot[]> {
  if (!capabilities.roots) throw missingCapability('roots', { roots: {} });
  return {
    question: { method: 'roots/list', params: {} },
    read({ roots }, wrong) {
      if (Array.isArray(roots) && roots.every((root) => isFields(root) && typeof root.uri === 'string')) {
        return roots as McpRoot[];
      }
      throw wrong('must have "roots": a list of objects with a "uri"');
    },
  };
}

function actionOf(answer: Fields, wrong: (problem: string) => McpError): (typeof ACTIONS)[number] {
  const action = ACTIONS.find((known) => known === answer.action);
  if (!action) throw wrong(`must have an "action": ${ACTIONS.join(', ')}`);
  return action;
}
