import type { Fields } from '../../utils/objects';
import { joinPath } from '../issues';
import type { Issue, Reading, ShapeSettings } from '../shape';

/** Deeper than any message may be; it bounds JSON that arrives inside strings, and results that contain themselves. */
export const MAX_DEPTH = 200;

/**
 * The issues of one check of one value. An issue is noted without a path, and each level that it passes on the way up
 * puts its own key in front, so a valid value costs nothing here.
 */
export class Run {
  readonly issues: Issue[] = [];
  /** How many issues there are. Compare it before and after a step to see whether the step found any. */
  mark = 0;
  /** More than `maxIssues` were found: stop. */
  full = false;
  depth = 0;
  /** How many strings looked like JSON and were not. */
  misparsed = 0;
  /** Where it is set, it collects each property whose own value is refused. */
  refused: [object: Fields, key: string][] | undefined = undefined;

  constructor(readonly settings: ShapeSettings) {}

  fail(message: string, key?: string | number): void {
    if (this.mark >= Math.max(this.settings.maxIssues, 1)) this.full = true;
    else this.mark = this.issues.push({ path: key === undefined ? '' : joinPath(key, ''), message });
  }

  /** Notes an issue whose path is known already. */
  failAt(path: readonly (string | number)[], message: string): void {
    const mark = this.mark;
    this.fail(message);
    for (const key of path.toReversed()) this.under(mark, key);
  }

  /** Places the issues since `mark` under a key or an index. */
  under(mark: number, key: string | number): void {
    for (let index = mark; index < this.mark; index++) {
      const issue = this.issues[index];
      issue.path = joinPath(key, issue.path);
    }
  }

  finish(value: unknown): Reading {
    return this.mark === 0 ? { ok: true, value } : { ok: false, issues: this.issues, truncated: this.full };
  }
}
