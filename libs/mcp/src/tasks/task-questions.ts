import type { InvalidAnswer } from '../call/questions';
import { Round, type RoundState } from '../call/round';
import type { Question } from '../protocol/types';
import type { Fields } from '../utils/objects';
import type { TaskChange, TaskRecord, TaskWork } from './task-record';

/** After so many invalid answers to one question, the task fails. */
const MAX_INVALID = 3;

/** A round that remembers each question, so that one whose answer turns out to be invalid can be asked again. */
export class TaskRound extends Round {
  readonly seen = new Map<string, Question>();

  override ask(key: string, question: Question): Promise<unknown> {
    this.seen.set(key, question);
    return super.ask(key, question);
  }
}

/** The change that makes a task wait for answers. */
export function asking(work: TaskWork, state: RoundState, questions: Iterable<[string, Question]>): TaskChange {
  return {
    status: 'input_required',
    questions: Object.fromEntries([...questions].map(([key, question]) => [publicKey(work, key), question])),
    work: { ...work, ...state, heldUntil: undefined },
  };
}

/** The change that asks a question again, so that a typing error does not fail the task. Undefined past the limit. */
export async function askingAgain(
  work: TaskWork,
  round: TaskRound,
  { key, message }: InvalidAnswer,
): Promise<TaskChange | undefined> {
  const question = round.seen.get(key);
  const count = invalidCount(work, key) + 1;
  if (!question || count >= MAX_INVALID) return undefined;
  const { answers, steps } = await round.state();
  delete answers[key];
  const { method, params } = question;
  const told = typeof params.message === 'string' ? { ...params, message: `${params.message}\n\n${message}` } : params;
  const next = { ...work, invalid: { ...work.invalid, [key]: count } };
  return { ...asking(next, { answers, steps }, [[key, { method, params: told }]]), statusMessage: message };
}

/** The change that stores answers to open questions. Once all are answered, it begins the next turn. */
export function answering({ questions = {}, work }: TaskRecord, responses: Fields): TaskChange | undefined {
  const given = Object.entries(responses).filter(([key]) => Object.hasOwn(questions, key));
  if (!work || given.length === 0) return undefined;
  const repeated = new Map(Object.keys(work.invalid ?? {}).map((key) => [publicKey(work, key), key]));
  const fresh = Object.fromEntries(given.map(([key, answer]) => [repeated.get(key) ?? key, answer]));
  const answers = { ...work.answers, ...fresh };
  const open = Object.entries(questions).filter(([key]) => !Object.hasOwn(responses, key));
  if (open.length > 0) return { questions: Object.fromEntries(open), work: { ...work, answers } };
  const next = { ...work, answers, turn: work.turn + 1, attempts: 0, passes: undefined };
  return { status: 'working', statusMessage: undefined, questions: undefined, work: next };
}

/** The key that the client sees. The specification forbids using one again once it has had an answer. */
function publicKey(work: TaskWork, key: string): string {
  const count = invalidCount(work, key);
  return count === 0 ? key : `${key}~try${count + 1}`;
}

function invalidCount({ invalid = {} }: TaskWork, key: string): number {
  return Object.hasOwn(invalid, key) ? invalid[key] : 0;
}
