import type { Question } from '../protocol/types';
import type { Fields } from '../utils/objects';
import type { Asker, Call } from './call';
import { InputResponses } from './input-responses';

/** What one run of a handler hands to the next. */
export interface RoundState {
  answers: Fields;
  /** The results of `once`, as JSON text. */
  steps: Record<string, string>;
}

/** Thrown at the `await` of a question that has no answer yet. The client gets the question even if this is caught. */
export class RoundEnd extends Error {
  override readonly name = 'RoundEnd';

  constructor() {
    super('This run ends here, and the handler runs again once the client has answered. Let this error pass.');
  }
}

/** A handler that catches `RoundEnd` in a loop would spin for ever. After this many tries, its `await` never ends. */
const MAX_LATE_TRIES = 20;

/** One run of a handler for a client that cannot be asked in mid-call: a question with no answer ends the run. */
export class Round implements Asker {
  readonly questions = new Map<string, Question>();

  private readonly responses: InputResponses;
  private readonly answers: Map<string, unknown>;
  /** The keys of earlier answers whose question this run has not asked yet. */
  private readonly notReached: Set<string>;
  private readonly steps: Map<string, string>;
  private readonly runningSteps: Promise<unknown>[] = [];
  private ending: Promise<never> | undefined;
  private over = false;
  private lateTries = 0;

  /**
   * `earlier` is what the last run handed on. `fresh` holds the request's `inputResponses`, which cannot replace those.
   * `keep` stores the result of a step as soon as there is one.
   */
  constructor(
    private readonly call: Call,
    earlier: RoundState & { asked?: readonly string[] } = { answers: {}, steps: {} },
    fresh: Fields = {},
    private readonly keep?: (key: string, json: string) => Promise<void>,
  ) {
    this.answers = new Map(Object.entries(earlier.answers));
    this.notReached = new Set(this.answers.keys());
    this.responses = new InputResponses(fresh, earlier.asked);
    this.steps = new Map(Object.entries(earlier.steps));
  }

  /** False for a handler that fails or returns without waiting for its questions: its own outcome then counts. */
  get suspended(): boolean {
    return this.over && this.questions.size > 0;
  }

  /** Whether a question has already ended the run. */
  get ended(): boolean {
    return this.over;
  }

  ask(key: string, question: Question): Promise<unknown> {
    if (this.over) return this.rejectAfterEnd();
    this.notReached.delete(key);
    if (this.answers.has(key)) return Promise.resolve(this.answers.get(key));
    if (this.responses.has(key)) {
      const { answer, delivered } = this.responses.take(key);
      this.answers.set(key, answer);
      return delivered.then(() => answer);
    }
    this.questions.set(key, question);
    // The run ends a turn of the event loop later, so that questions under `Promise.all` share the round.
    return (this.ending ??= new Promise((_, reject) =>
      setImmediate(() => {
        this.over = true;
        reject(new RoundEnd());
      }),
    ));
  }

  once(key: string, step: () => Promise<string>): Promise<string> {
    const kept = this.steps.get(key);
    if (kept !== undefined) return Promise.resolve(kept);
    if (this.over) return this.rejectAfterEnd();
    this.responses.stepBegan();
    const running = step().then(async (json) => {
      if (this.responses.stepSucceeded()) for (const later of this.notReached) this.answers.delete(later);
      this.steps.set(key, json);
      await this.keep?.(key, json);
      return json;
    });
    this.runningSteps.push(running);
    return running;
  }

  /** What the next run needs. Waits for steps that have begun, which would otherwise run twice. */
  async state(): Promise<RoundState> {
    this.over = true;
    await Promise.allSettled(this.runningSteps);
    return { answers: Object.fromEntries(this.answers), steps: Object.fromEntries(this.steps) };
  }

  /** Refuses a question or step that comes after the run has ended. */
  rejectAfterEnd(): Promise<never> {
    if (++this.lateTries <= MAX_LATE_TRIES) return Promise.reject(new RoundEnd());
    this.call.stopWaiting?.();
    return new Promise(() => {});
  }
}
