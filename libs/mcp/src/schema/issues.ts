import { isFields } from '../utils/objects';
import { clip } from '../utils/text';
import { jsonType, listOf } from './json';
import type { Issue, JsonSchema } from './shape';

/** One line for each issue, with its path and what is expected there, for a model to correct itself. */
export function describeIssues(issues: Issue[], truncated: boolean): string {
  const lines = issues.map(({ path, message }) => `- ${path || '(root)'}: ${message.replace(/[\r\n]+/g, ' ')}`);
  if (truncated) lines.push('- Checking stopped here; there may be more.');
  return lines.join('\n');
}

/** Puts a key or an index in front of a path. */
export function joinPath(head: string | number, tail: string): string {
  const rest = tail === '' || tail.startsWith('[') ? tail : `.${tail}`;
  if (typeof head === 'number') return `[${head}]${rest}`;
  return /^[\p{L}\p{N}_$-]{1,64}$/u.test(head) ? head + rest : `[${JSON.stringify(clip(head, 64))}]${rest}`;
}

/** A path as an issue shows it, with the text of a further one after it. */
export function pathText(path: readonly (string | number)[], inner = ''): string {
  return path.reduceRight<string>((rest, key) => joinPath(key, rest), inner);
}

const NOUNS: Record<string, string> = {
  string: 'a string',
  integer: 'an integer',
  number: 'a number',
  boolean: 'a boolean',
  array: 'an array',
  object: 'an object',
  null: 'null',
};

const BOUNDS: Record<string, string> = {
  format: 'format',
  pattern: 'pattern',
  minimum: 'at least',
  exclusiveMinimum: 'above',
  maximum: 'at most',
  exclusiveMaximum: 'below',
  minLength: 'minimum length',
  maxLength: 'maximum length',
  minItems: 'minimum size',
  maxItems: 'maximum size',
};

/** What a schema asks for, in a few words: `an integer (at least 1)`. */
export function expectation(schema: unknown): string {
  if (!isFields(schema)) return 'a value';
  if ('const' in schema) return JSON.stringify(schema.const);
  if (Array.isArray(schema.enum)) return `one of ${listOf(schema.enum)}`;
  const branches = schema.anyOf ?? schema.oneOf;
  if (!schema.type && Array.isArray(branches)) return [...new Set(branches.map(expectation))].join(' or ');
  const noun = [schema.type].flat().map((type) => NOUNS[String(type)] ?? 'a value');
  const bounds = boundsOf(schema);
  return noun.join(' or ') + (bounds.length ? ` (${bounds.join(', ')})` : '');
}

function boundsOf(schema: JsonSchema): string[] {
  return Object.keys(BOUNDS).flatMap((key) => (key in schema ? [`${BOUNDS[key]} ${String(schema[key])}`] : []));
}

/** Says that a value is of the wrong type, without repeating the value. */
export function mismatch(expected: string, value: unknown): string {
  const got = typeof value === 'number' && !Number.isFinite(value) ? String(value) : NOUNS[jsonType(value)];
  return got && !expected.startsWith(got) ? `must be ${expected}, not ${got}` : `must be ${expected}`;
}
