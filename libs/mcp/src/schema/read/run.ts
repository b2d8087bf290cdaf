import { joinPath } from '../issues';
import type { Issue, Reading, ShapeSettings } from '../shape';

/** Deeper than any message may be; it bounds JSON that arrives inside strings, and results that contain themselves. */
export const MAX_DEPTH = 200;

interface Finding extends Issue {
  /** An asynchronous check, which gives a message if it fails. */
  pending?: Promise<string | undefined>;
}

/**
 * The findings of one check of one value. A finding is noted without a path, and each level that it passes on the way
 * up puts its own key in front, so a valid value costs nothing here.
 */
export class Run {
  /** How many findings there are. Compare it before and after a step to see whether the step found any. */
  mark = 0;
  /** More than `maxIssues` were found: stop. */
  full = false;
  depth = 0;
  /** How many strings looked like JSON and were not. */
  misparsed = 0;
  private thrown: { error: unknown } | undefined = undefined;
  private failures = 0;
  private findings: Finding[] | undefined = undefined;

  constructor(readonly settings: ShapeSettings) {}

  fail(message: string, key?: string | number): void {
    if (this.failures >= Math.max(this.settings.maxIssues, 1)) {
      this.full = true;
      return;
    }
    this.failures++;
    this.mark = (this.findings ??= []).push({ path: key === undefined ? '' : joinPath(key, ''), message });
  }

  /** Notes an issue whose path is known already. */
  failAt(path: readonly (string | number)[], message: string): void {
    const mark = this.mark;
    this.fail(message);
    for (const key of path.toReversed()) this.under(mark, key);
  }

  /** Notes an asynchronous check, which gives a message if it fails. */
  wait(check: Promise<string | undefined>): void {
    const pending = check.catch((error: unknown) => void this.defer(error));
    this.mark = (this.findings ??= []).push({ path: '', message: '', pending });
  }

  /**
   * Keeps what the app's own validator threw. It may only have tripped over another property that is invalid, so it
   * is thrown at the end, and only if there is no issue to report.
   */
  defer(error: unknown): void {
    this.thrown ??= { error };
  }

  /** Places the findings since `mark` under a key or an index. */
  under(mark: number, key: string | number): void {
    for (let index = mark; index < this.mark; index++) {
      const finding = this.findings![index];
      finding.path = joinPath(key, finding.path);
    }
  }

  finish(value: unknown): Reading | Promise<Reading> {
    const { findings } = this;
    if (!findings) return this.accept(value);
    if (findings.length === this.failures) return { ok: false, issues: findings, truncated: this.full };
    return Promise.all(findings.map((finding) => finding.pending ?? Promise.resolve(finding.message))).then(
      (messages) => {
        const issues = messages.flatMap((message, index) =>
          message === undefined ? [] : [{ path: findings[index].path, message }],
        );
        if (!issues.length) return this.accept(value);
        const { maxIssues } = this.settings;
        return { ok: false, issues: issues.slice(0, maxIssues), truncated: this.full || issues.length > maxIssues };
      },
    );
  }

  private accept(value: unknown): Reading {
    if (this.thrown) throw this.thrown.error;
    return { ok: true, value };
  }
}
