import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Fields } from '../utils/objects';

/**
 * The answers that one request brings. It holds only those whose question the client can have seen, so that nobody
 * agrees to what was never shown. A question whose answer is dropped is asked again.
 */
export class InputResponses {
  private readonly answers: Map<string, unknown>;
  private anyTaken = false;

  /**
   * `asked` holds the keys of the questions that went out with the request's state. It is undefined where there is no
   * state, or one that 0.1.0 sealed. Then only the questions that the handler reaches first can have been seen.
   */
  constructor(
    responses: Fields = {},
    private readonly asked?: readonly string[],
  ) {
    this.answers = new Map(Object.entries(responses).filter(([key]) => asked?.includes(key) ?? true));
  }

  has(key: string): boolean {
    return this.answers.has(key);
  }

  /** The answer to a question. The handler must wait for `delivered` before it gets that. */
  take(key: string): { answer: unknown; delivered: Promise<void> } {
    this.anyTaken = true;
    return { answer: this.answers.get(key), delivered: this.asked ? Promise.resolve() : this.endFirstRound() };
  }

  /** A `once` step begins. With no record of what was asked, no question after it can have been seen. */
  stepBegan(): void {
    if (!this.asked) this.answers.clear();
  }

  /**
   * A `once` step gave a result. If no new answer led to it, it failed in the last run, so the questions after it may
   * differ from those that were shown. True if that is so.
   */
  stepSucceeded(): boolean {
    const diverged = this.asked !== undefined && !this.anyTaken;
    if (diverged) this.answers.clear();
    return diverged;
  }

  /** Questions that are asked in one turn of the event loop make one round. Any later one may depend on their answers. */
  private async endFirstRound(): Promise<void> {
    await nextTurn();
    this.answers.clear();
  }
}
