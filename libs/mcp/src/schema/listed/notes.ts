import { isFields } from '../../utils/objects';
import type { JsonSchema } from '../shape';

const json = (value: unknown): string => JSON.stringify(value);
const list = (values: unknown): string => [values].flat().map(json).join(', ');
const count = (amount: unknown, noun: string, plural = `${noun}s`): string =>
  `${json(amount)} ${amount === 1 ? noun : plural}`;
/** Zod gives every integer the bounds of a safe one, which tell a model nothing. */
const bound = (words: string) => (value: unknown) =>
  Math.abs(value as number) === Number.MAX_SAFE_INTEGER ? undefined : `${words} ${json(value)}`;
const matching = (words: string) => (value: unknown) => (value === false ? undefined : `${words} ${json(value)}`);

type Words = (value: unknown, schema: JsonSchema) => string | undefined;

/** The keywords that hold for one type of value, or for any, with the words for each. */
const WORDS: Record<string, Record<string, Words>> = {
  any: {
    examples: (values) => `For example: ${list(values)}`,
    example: (value) => `For example: ${json(value)}`,
    deprecated: (value) => (value ? 'Deprecated' : undefined),
    not: refusal,
    if: (condition, { then = true, else: otherwise }) =>
      `If it matches ${json(condition)}, it must match ${json(then)}${otherwise === undefined ? '' : `, or else ${json(otherwise)}`}`,
  },
  number: {
    minimum: bound('At least'),
    maximum: bound('At most'),
    exclusiveMinimum: bound('More than'),
    exclusiveMaximum: bound('Less than'),
    multipleOf: (value) => `A multiple of ${json(value)}`,
    format: (value) => `Format: ${String(value)}`,
  },
  string: {
    minLength: (value) => (value ? `At least ${count(value, 'character')}` : undefined),
    maxLength: (value) => `At most ${count(value, 'character')}`,
    pattern: (value) => `Must match /${String(value)}/`,
    format: (value) => `Format: ${String(value)}`,
    contentEncoding: (value) => `Encoding: ${String(value)}`,
    contentMediaType: (value) => `Media type: ${String(value)}`,
    contentSchema: matching('Its content must match'),
  },
  array: {
    minItems: (value) => `At least ${count(value, 'item')}`,
    maxItems: (value) => `At most ${count(value, 'item')}`,
    uniqueItems: (value) => (value ? 'Items must be unique' : undefined),
    contains: (value, { minContains = 1, maxContains }) =>
      `At least ${count(minContains, 'item')}${maxContains === undefined ? '' : ` and at most ${json(maxContains)}`} must match ${json(value)}`,
    unevaluatedItems: matching('Further items must match'),
  },
  object: {
    minProperties: (value) => `At least ${count(value, 'property', 'properties')}`,
    maxProperties: (value) => `At most ${count(value, 'property', 'properties')}`,
    propertyNames: (value) => (json(value) === '{"type":"string"}' ? undefined : `Keys must match ${json(value)}`),
    patternProperties: matching('Values by the pattern of their key:'),
    dependentRequired: dependencies,
    dependentSchemas: dependencies,
    dependencies,
  },
};
WORDS.integer = WORDS.number;

/** A keyword in words. There are none for one that says nothing about a value of this type. */
export function noteOf(type: string, keyword: string, schema: JsonSchema): string | undefined {
  return appliesTo(type, keyword) ? WORDS[type][keyword](schema[keyword], schema) : undefined;
}

/** Whether a keyword narrows values of a type, or with `any`, values of every type. */
export function appliesTo(type: string, keyword: string): boolean {
  return Object.hasOwn(WORDS[type] ?? {}, keyword);
}

/** The allowed values, in words. */
export function choicesNote(values: unknown[]): string {
  return `${values.length === 1 ? 'Must be' : 'One of:'} ${values.map(json).join(', ')}`;
}

function refusal(schema: unknown): string {
  if (isFields(schema) && Object.keys(schema).length === 1) {
    if ('const' in schema) return `Must not be ${json(schema.const)}`;
    if (schema.enum) return `Must not be any of: ${list(schema.enum)}`;
    if (typeof schema.pattern === 'string') return `Must not match /${schema.pattern}/`;
  }
  return `Must not match ${json(schema)}`;
}

function dependencies(rules: unknown): string {
  const rule = ([name, need]: [string, unknown]): string =>
    `With ${json(name)}, ${Array.isArray(need) ? `also give ${list(need)}` : `it must match ${json(need)}`}`;
  return Object.entries(rules as object)
    .map(rule)
    .join('. ');
}
