import type { ValidationArguments } from 'class-validator';
import { type Fields, isFields } from '../../utils/objects';
import { expectation, mismatch } from '../issues';
import { listOf } from '../json';
import { outlineOf } from '../json-schema';
import type { Condition, DtoModel, FieldModel, Rule, Union, ValueModel } from '../model/field-model';
import { dateOf } from './leniency';
import { MAX_DEPTH, type Run } from './run';

/** Stands for a value whose issue is noted already. */
export const REFUSED = Symbol('refused');

/** Whether the objects inside a property can be checked only after their parent is complete. */
export function checksLate(field: FieldModel): boolean {
  return field.conditions.length > 0 || field.unchecked;
}

/**
 * Checks a complete object. Unless `deep`, the objects inside it were checked as they were built. `accepted` says
 * that every property that has an `accepts` test has passed it.
 */
export function verifyObject(model: DtoModel, object: Fields, run: Run, deep: boolean, accepted = false): void {
  const { fields } = model;
  for (let index = 0; index < fields.length && !run.full; index++) {
    const field = fields[index];
    if (accepted && field.accepts) continue;
    const mark = run.mark;
    verifyField(field, object, run, deep);
    if (run.mark !== mark) run.under(mark, field.name);
  }
}

function verifyField(field: FieldModel, object: Fields, run: Run, deep: boolean): void {
  const held = object[field.key];
  // A property named like a member of Object.prototype is absent, not a function.
  const value = typeof held === 'function' && field.key in Object.prototype ? undefined : held;
  if (value === REFUSED) return;
  if (value == null && (field.optional || (value === null && field.nullable))) return;
  if (checksLate(field)) {
    if (field.unchecked && value != null) return;
    if (!field.conditions.every((condition) => holds(condition, object, value))) {
      // The constraints are off, but the handler can still rely on the advertised type.
      if (value != null && !isKind(field.value, value)) refuseKind(field.value, value, field, object, run);
      return;
    }
    deep = true;
  }
  if (value == null) verifyAbsent(field, object, value, run);
  else verifyValue(field.value, value, field, object, run, deep);
}

/** Whether a condition of `@ValidateIf` is true. What one throws is left for class-validator to meet. */
export function holds(condition: Condition, object: Fields, value: unknown): boolean {
  try {
    return Boolean(condition(object, value));
  } catch {
    return false;
  }
}

function verifyAbsent(field: FieldModel, object: Fields, value: null | undefined, run: Run): void {
  const { rules } = field.value;
  const worded = rules.find(({ worded, test }) => worded && !test(value));
  run.refused?.push([object, field.key]);
  const wanted = field.replaced ? expectation(field.options.schema) : expected(field.value);
  if (worded) run.fail(worded.message(argumentsOf(worded, value, field, object)));
  else run.fail(value === null ? mismatch(wanted, null) : `is required: ${wanted}`);
}

function verifyValue(
  model: ValueModel,
  value: unknown,
  field: FieldModel,
  object: Fields,
  run: Run,
  deep: boolean,
): void {
  if (!isKind(model, value)) return refuseKind(model, value, field, object, run);
  const { items } = model;
  const sound = verifyRules(model, value, field, object, run);
  if (items) {
    if ((items.kind === 'any' && !items.rules.length) || (!sound && isTooLong(model, value))) return;
    if (Array.isArray(value)) {
      for (let index = 0; index < value.length && !run.full; index++) {
        const mark = run.mark;
        verifyValue(items, value[index], field, object, run, deep);
        if (run.mark !== mark) run.under(mark, index);
      }
      return;
    }
    for (const [key, item] of entriesOf(value as object)) {
      if (run.full) return;
      const mark = run.mark;
      verifyValue(items, item, field, object, run, deep);
      if (run.mark !== mark) run.under(mark, key);
    }
  } else if (deep && (model.dto || model.union)) {
    if (++run.depth > MAX_DEPTH) run.fail('is nested too deeply');
    else verifyObject(model.dto ?? variantOf(model.union!, value as Fields, model.plain)!, value as Fields, run, true);
    run.depth--;
  }
}

/** Whether a list has more items than it may. Its items are then not worth a look, nor a validator's query each. */
export function isTooLong({ keywords }: ValueModel, value: unknown): boolean {
  return Array.isArray(value) && value.length > (keywords.maxItems as number);
}

function entriesOf(value: object): Iterable<[string | number, unknown]> {
  if (value instanceof Map) return value as Map<string, unknown>;
  return value instanceof Set ? [...value].entries() : Object.entries(value);
}

/** Notes that a value is not of the model's kind. */
export function refuseKind(model: ValueModel, value: unknown, field: FieldModel, object: Fields, run: Run): void {
  if (value === REFUSED) return;
  const { union, rules } = model;
  run.refused?.push([object, field.key]);
  if (union && isFields(value)) {
    return run.fail(`must be one of ${listOf(union.variants.map(({ tag }) => tag))}`, union.property);
  }
  const worded = rules.find(({ worded, test }) => worded && !test(value));
  run.fail(worded ? worded.message(argumentsOf(worded, value, field, object)) : mismatch(expected(model), value));
}

/** Notes the built-in constraints that a value fails, apart from those of its content. Tells whether it fails none. */
export function verifyRules(
  { rules }: ValueModel,
  value: unknown,
  field: FieldModel,
  object: Fields,
  run: Run,
): boolean {
  let sound = true;
  for (let index = 0; index < rules.length; index++) {
    const rule = rules[index];
    if (rule.test(value)) continue;
    sound = false;
    run.refused?.push([object, field.key]);
    run.fail(rule.message(argumentsOf(rule, value, field, object)));
  }
  return sound;
}

function argumentsOf(rule: Rule, value: unknown, field: FieldModel, object: Fields): ValidationArguments {
  return {
    targetName: object.constructor?.name,
    property: field.property,
    object,
    value,
    constraints: rule.constraints,
  };
}

/** What a value should be, in words. */
export function expected(model: ValueModel): string {
  if (model.kind === 'date') return 'a date-time with its zone, such as 2030-01-31T09:00:00Z';
  const outline = expectation(outlineOf(model));
  const names = model.dto?.fields.filter(({ required }) => required).map(({ name }) => name);
  return names?.length ? `${outline} with ${names.join(', ')}` : outline;
}

/** The subtype of an object: by its class if it is an instance, or else by its discriminator. */
export function variantOf({ property, variants }: Union, value: Fields, plain: boolean): DtoModel | undefined {
  const byClass = plain ? undefined : variants.find(({ dto }) => dto.type === value.constructor);
  return (byClass ?? variants.find(({ tag }) => tag === value[property]))?.dto;
}

/** Whether a value is of the model's kind, whatever its constraints and its content. */
export function isKind(model: ValueModel, value: unknown): boolean {
  switch (model.kind) {
    case 'string':
      return typeof value === 'string';
    case 'integer':
      return Number.isInteger(value);
    case 'number':
      return Number.isFinite(value);
    case 'boolean':
      return typeof value === 'boolean';
    case 'array':
      return Array.isArray(value) || (model.set && value instanceof Set);
    case 'date':
      if (model.plain) return typeof value === 'string' && dateOf(value) !== undefined;
      return value instanceof Date && !Number.isNaN(value.getTime());
    case 'union':
      return isFields(value) && variantOf(model.union!, value, model.plain) !== undefined;
    case 'any':
      return value !== REFUSED;
    default:
      return isFields(value);
  }
}
