/** Gathers what is wrong with an app's declarations, so that one boot reports all of it. */
export class Mistakes {
  private readonly errors: Error[] = [];

  /** Runs a step, and keeps what it throws. */
  note<T>(step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      this.errors.push(error as Error);
      return undefined;
    }
  }

  /** Throws one error with a line for each mistake. */
  throwIfAny(): void {
    const { errors } = this;
    if (errors.length === 1) throw errors[0];
    if (errors.length === 0) return;
    const lines = errors.map(({ message }) => `- ${message}`);
    throw new Error([`McpModule: the app's declarations have ${errors.length} mistakes.`, ...lines].join('\n'));
  }
}
