import type { ValidationError } from 'class-validator';
import { clip } from '../../utils/text';
import { joinPath } from '../issues';
import type { DtoModel, ValueModel } from '../model/field-model';
import type { Issue, Reading } from '../shape';

/** The message of one failed constraint. An app's validator may have none, or repeat a long value. */
export function wordingOf({ property, value }: ValidationError, name: string, message: string): string {
  if (!message) return `${property === 'undefined' ? 'the object' : property} fails the check ${name}`;
  const long = typeof value === 'string' && value.length > 60;
  return clip(long ? String(message).replaceAll(value, () => clip(value, 60)) : String(message), 500);
}

/** The refusal for errors that a pipe has found by itself, under the names that the client knows. */
export function refusalOf(model: DtoModel, errors: ValidationError[], maxIssues: number): Reading {
  const issues: Issue[] = [];
  for (const issue of issuesOf({ dto: model }, errors)) {
    if (issues.length >= Math.max(maxIssues, 1)) return { ok: false, issues, truncated: true };
    issues.push(issue);
  }
  return { ok: false, issues, truncated: false };
}

function* issuesOf(holder: Partial<ValueModel> | undefined, errors: ValidationError[]): Generator<Issue> {
  for (const error of errors) {
    const { property, constraints = {}, children = [] } = error;
    const field = holder?.dto?.fields.find((one) => one.property === property);
    const step = holder?.kind === 'array' && /^\d+$/.test(property) ? Number(property) : (field?.name ?? property);
    // class-validator files a rule for the whole class under that word.
    const at = (path: string): string => (!field && String(step) === 'undefined' ? path : joinPath(step, path));
    for (const [name, text] of Object.entries(constraints))
      yield { path: at(''), message: wordingOf(error, name, text) };
    for (const issue of issuesOf(field?.value ?? holder?.items, children)) yield { ...issue, path: at(issue.path) };
  }
}
