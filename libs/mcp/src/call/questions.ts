import type { Client } from '../protocol/client';
import { ErrorCode, McpError } from '../protocol/errors';
import type { Question } from '../protocol/types';
import { describeIssues, type InputShape } from '../schema';
import { type Fields, isFields } from '../utils/objects';
import { quote } from '../utils/text';
import { questionFor } from './client-support';
import type { McpAnswer, McpRoot, McpSample, McpSampleParams } from './mcp-context';
import { checkedSamplingRequest } from './sampling-request';

/** A question, and the check of its answer. Making one throws if the client cannot be asked it. */
export interface PreparedQuestion<T> {
  question: Question;
  read(answer: Fields, wrong: (problem: string, data?: unknown) => McpError): T | Promise<T>;
}

const ACTIONS = ['accept', 'decline', 'cancel'] as const;
/** These run code in the client's own window, where a page was meant to open. */
const SCRIPT_SCHEMES = ['javascript:', 'vbscript:', 'data:'];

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

/** Checks the answer to a question. */
export function readAnswer<T>(key: string, prepared: PreparedQuestion<T>, answer: unknown): T | Promise<T> {
  const wrong = (problem: string, data?: unknown): McpError => new InvalidAnswer(key, problem, data);
  if (!isFields(answer)) throw wrong('must be an object');
  return prepared.read(answer, wrong);
}

/** A form for the person. */
export function formQuestion<T>(client: Client, form: InputShape, message: string): PreparedQuestion<McpAnswer<T>> {
  return {
    question: elicitation(client, { mode: 'form', message, requestedSchema: form.schema }),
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
  return {
    question: elicitation(client, { mode: 'url', message, url: checkedUrl(url) }),
    read: (answer, wrong) => ({ action: actionOf(answer, wrong) }),
  };
}

/** A message from the client's model. */
export function samplingQuestion(client: Client, params: McpSampleParams): PreparedQuestion<McpSample> {
  const isBlock = (block: unknown): boolean =>
    isFields(block) && typeof block.type === 'string' && (block.type !== 'text' || typeof block.text === 'string');
  return {
    question: questionFor(client, { method: 'sampling/createMessage', params: checkedSamplingRequest(params) }),
    read(answer, wrong) {
      if ([answer.content].flat().every(isBlock)) return answer as Fields & McpSample;
      throw wrong('must have "content": a block, or a list of blocks');
    },
  };
}

/** The client's roots. */
export function rootsQuestion(client: Client): PreparedQuestion<McpRoot[]> {
  return {
    question: questionFor(client, { method: 'roots/list', params: {} }),
    read({ roots }, wrong) {
      if (Array.isArray(roots) && roots.every((root) => isFields(root) && typeof root.uri === 'string')) {
        return roots as McpRoot[];
      }
      throw wrong('must have "roots": a list of objects with a "uri"');
    },
  };
}

function elicitation(client: Client, params: Fields): Question {
  if (typeof params.message !== 'string') throw new Error('A question to the person needs a message, as a string');
  return questionFor(client, { method: 'elicitation/create', params });
}

/** The URL as it is sent. Spaces and other characters that a URL cannot hold are encoded. */
function checkedUrl(url: string): string {
  if (!URL.canParse(url)) throw new Error('ctx.elicitUrl needs an absolute URL');
  const { href, protocol, username, password } = new URL(url);
  if (SCRIPT_SCHEMES.includes(protocol)) throw new Error(`ctx.elicitUrl cannot send a ${protocol} URL. Use https:`);
  if (username || password) throw new Error('ctx.elicitUrl cannot send a URL with a user name or password in it');
  return /^[!-~]+$/.test(url) ? url : href;
}

function actionOf(answer: Fields, wrong: (problem: string) => McpError): (typeof ACTIONS)[number] {
  const action = ACTIONS.find((known) => known === answer.action);
  if (!action) throw wrong(`must have an "action": ${ACTIONS.join(', ')}`);
  return action;
}
