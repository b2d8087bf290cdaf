import { jsonType } from '../json';
import type { JsonSchema } from '../shape';
import type { Constraint } from './constraints';
import { type Purpose, type ValueModel, wireType } from './field-model';

const LOWER = ['minimum', 'exclusiveMinimum', 'minLength', 'minItems', 'minProperties'];
const UPPER = ['maximum', 'exclusiveMaximum', 'maxLength', 'maxItems'];
const RANGES = [
  ['minimum', 'maximum'],
  ['minimum', 'exclusiveMaximum'],
  ['exclusiveMinimum', 'maximum'],
  ['exclusiveMinimum', 'exclusiveMaximum'],
  ['minLength', 'maxLength'],
  ['minItems', 'maxItems'],
];

/** Gives a value of known kind its keywords, notes and rules. Throws when no value can meet them all. */
export function constrain(value: ValueModel, constraints: Constraint[], purpose: Purpose): ValueModel {
  const { keywords, notes } = value;
  let values: unknown[] | undefined;
  for (const constraint of constraints) {
    const { name, meaning, rule, conditional } = constraint;
    // On plain data, leave out whatever expects an instance or a Date.
    if (rule && !(value.plain && (value.kind === 'date' || name === 'isInstance'))) value.rules.push(rule);
    // It holds for some calls only, so no keyword says the same.
    if (conditional) {
      notes.push(`Checked by ${name} in some cases`);
      continue;
    }
    if (meaning.values) values = (values ?? meaning.values).filter((item) => meaning.values!.includes(item));
    if (meaning.note) notes.push(meaning.note);
    if (meaning.advice && purpose !== 'output') keywords.format ??= meaning.advice;
    else if (meaning.advice && !meaning.note) notes.push(`Format: ${meaning.advice}`);
    if (rule && name === 'isNotEmpty' && value.kind === 'string') merge(keywords, { minLength: 1 });
    merge(keywords, applicable(meaning.keywords ?? {}, value));
  }
  if (values) keywords.enum = choices(values, value);
  checkRanges(value);
  return value;
}

function applicable(keywords: JsonSchema, { kind, items }: ValueModel): JsonSchema {
  // A latitude may be text, and class-validator compares objects by identity, so that no two are ever equal.
  if (kind === 'string' && 'minimum' in keywords) return {};
  if (keywords.uniqueItems && !['string', 'integer', 'number', 'boolean'].includes(items?.kind ?? '')) return {};
  return keywords;
}

/** Adds keywords to a schema. Of two bounds the tighter stays; any other repeat goes under `allOf`. */
function merge(schema: JsonSchema, keywords: JsonSchema): void {
  for (const [key, next] of Object.entries(keywords)) {
    const known = schema[key];
    if (typeof next === 'number' && !Number.isFinite(next)) continue;
    if (known === undefined || known === next) schema[key] = next;
    else if (LOWER.includes(key)) schema[key] = Math.max(known as number, next as number);
    else if (UPPER.includes(key)) schema[key] = Math.min(known as number, next as number);
    else schema.allOf = [schema.allOf ?? [], key === 'allOf' ? next : { [key]: next }].flat();
  }
}

function choices(values: unknown[], { kind, rules }: ValueModel): unknown[] {
  const type = wireType(kind);
  const possible = values.filter((value) => {
    const actual = jsonType(value);
    if (!['string', 'integer', 'number', 'boolean'].includes(actual)) return false;
    if (type && actual !== type && !(type === 'number' && actual === 'integer')) return false;
    return rules.every(({ test }) => test(value));
  });
  if (!possible.length)
    throw new Error(
      'no JSON value is among its allowed values. Correct its @IsEnum, @IsIn, @Equals or @IsEmpty. Those of every group apply',
    );
  return possible;
}

function checkRanges({ keywords }: ValueModel): void {
  for (const [low, high] of RANGES) {
    if (!(low in keywords && high in keywords)) continue;
    const [min, max] = [keywords[low], keywords[high]] as number[];
    if (min > max || (min === max && `${low}${high}`.includes('exclusive'))) {
      throw new Error(`no value has both ${low} ${min} and ${high} ${max}. Correct one of the bounds`);
    }
  }
}
