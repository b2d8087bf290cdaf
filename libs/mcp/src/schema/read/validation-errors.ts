import type { ValidationError } from 'class-validator';
import { clip } from '../../utils/text';
import { pathText } from '../issues';
import type { DtoModel, Path, ValueModel } from '../model/field-model';
import type { Issue, Reading } from '../shape';
import type { InstanceTree } from './instance-tree';

/** Where the fields behind errors are found: in the instances, or as declared, since a pipe may hide its instances. */
interface Source {
  tree?: InstanceTree;
  declared?: Partial<ValueModel>;
  /** A field that is marked `nullable` takes null, whatever its validators say. */
  allowNull?: boolean;
}

/** The message of one failed constraint. An app's validator may have none, or repeat a long value. */
function wordingOf({ property, value }: ValidationError, name: string, message: string): string {
  if (!message) return `${property === 'undefined' ? 'the object' : property} fails the check ${name}`;
  const long = typeof value === 'string' && value.length > 60;
  return clip(long ? String(message).replaceAll(value, () => clip(value, 60)) : String(message), 500);
}

/** The refusal for errors that a pipe has found by itself, under the names that the client knows. */
export function refusalOf(model: DtoModel, errors: ValidationError[], maxIssues: number): Reading {
  const issues: Issue[] = [];
  for (const issue of issuesOf(errors, [], { declared: { dto: model } })) {
    if (issues.length >= Math.max(maxIssues, 1)) return { ok: false, issues, truncated: true };
    issues.push(issue);
  }
  return { ok: false, issues, truncated: false };
}

/** The issues in class-validator's errors for the value at `parent`. */
export function* issuesOf(errors: ValidationError[], parent: Path, source: Source): Generator<Issue> {
  const { tree, declared, allowNull } = source;
  for (const error of errors) {
    const { target, property, constraints = {}, children = [] } = error;
    const field = (tree?.modelOf(target) ?? declared?.dto)?.fields.find((one) => one.property === property);
    if (allowNull && error.value === null && field?.nullable && field.options.nullable) continue;
    const inList = Array.isArray(target) || target instanceof Set || declared?.kind === 'array';
    const step = inList && /^\d+$/.test(property) ? Number(property) : (field?.name ?? property);
    // class-validator files a rule for the whole class under that word.
    const path = !field && String(step) === 'undefined' ? parent : [...parent, step];
    for (const [name, message] of Object.entries(constraints)) {
      yield { path: pathText(path), message: wordingOf(error, name, message) };
    }
    yield* issuesOf(children, path, { ...source, declared: declared && (field?.value ?? declared.items) });
  }
}
