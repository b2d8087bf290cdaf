import type { Question } from '../protocol/types';
import type { Fields } from '../utils/objects';
import type { Asker, Call } from './call';

/** What one run of a handler hands to the next. */
export interface RoundState {
  answers: Fields;
  /** The results of `once`, as JSON text. */
  steps: Record<string, string>;
}

/** Unwinds a handler that waits for an answer. Whatever catches it, the run's outcome is the questions. */
export class RoundEnd extends Error {
  override readonly name = 'RoundEnd';

  constructor() {
    super('This run ends here, and the handler runs again once the client has answered. Let this error pass.');
  }
}

/** A handler that catches `RoundEnd` in a loop would spin for ever. After so many tries it is left waiting. */
const MAX_LATE_TRIES = 20;

/** One run of a handler for a client that cannot be asked in mid-call: a question with no answer ends the run. */
export class Round implements Asker {
  readonly questions = new Map<string, Question>();

  private readonly offered: Map<string, unknown>;
  private readonly answers: Map<string, unknown>;
  private readonly steps: Map<string, string>;
  private readonly runningSteps: Promise<unknown>[] = [];
  private ending: Promise<never> | undefined;
  private over = false;
  private lateTries = 0;

  /** An answer that an earlier run used is final; of the `fresh` ones, only those asked for are kept. */
  constructor(
    private readonly call: Call,
    earlier: RoundState = { answers: {}, steps: {} },
    fresh: Fields = {},
    private readonly keep?: (key: string, json: string) => Promise<void>,
  ) {
    this.answers = new Map(Object.entries(earlier.answers));
    this.offered = new Map([...Object.entries(fresh), ...this.answers]);
    this.steps = new Map(Object.entries(earlier.steps));
  }

  /** A handler that fails or returns before its questions have gone out keeps its outcome, as in the other era. */
  get suspended(): boolean {
    return this.over && this.questions.size > 0;
  }

  /** Whether a question has already ended the run. */
  get ended(): boolean {
    return this.over;
  }

  ask(key: string, question: Question): Promise<unknown> {
    if (this.over) return this.rejectAfterEnd();
    if (this.offered.has(key)) {
      this.answers.set(key, this.offered.get(key));
      return Promise.resolve(this.offered.get(key));
    }
    this.questions.set(key, question);
    // A turn of the event loop later, so that questions under `Promise.all` share the round.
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
    const running = step().then(async (json) => {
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

  /** For whatever a handler tries after its run has ended. */
  rejectAfterEnd(): Promise<never> {
    if (++this.lateTries <= MAX_LATE_TRIES) return Promise.reject(new RoundEnd());
    this.call.stopWaiting?.();
    return new Promise(() => {});
  }
}
