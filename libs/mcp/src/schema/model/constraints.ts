import { getMetadataStorage, type ValidationArguments, type ValidatorConstraintInterface } from 'class-validator';
import { clip } from '../../utils/text';
import { isBuiltIn, isOriginal, valueOnlyArguments } from './built-in-check';
import { hasMeaning, type Meaning, meaningOf } from './built-ins';
import type { Validation } from './declarations';
import type { Rule } from './field-model';
import { type Shortcut, SHORTCUTS } from './shortcuts';

/** A validating decorator: what it means for the schema, and how to run it. */
export interface Constraint {
  name: string;
  each: boolean;
  builtIn: boolean;
  meaning: Meaning;
  /** It has a `validateIf` option. */
  conditional: boolean;
  constraints: unknown[];
  /** Absent for a validator of the app's own or a conditional one, which only class-validator runs. */
  rule: Rule | undefined;
}

/** Turns the validating decorators of one property into constraints, in an order that their own order cannot change. */
export function constraintsOf(validations: Validation[]): Constraint[] {
  const storage = getMetadataStorage();
  return validations
    .flatMap((validation) =>
      (validation.constraintCls ? storage.getTargetValidatorConstraints(validation.constraintCls) : []).map(
        ({ name, async }) => constraintOf(validation, name, async),
      ),
    )
    .sort(
      (a, b) =>
        Number(b.builtIn) - Number(a.builtIn) ||
        compare(a.name, b.name) ||
        compare(show(a.constraints), show(b.constraints)),
    );
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

function constraintOf(validation: Validation, name: string | undefined = 'custom', async = false): Constraint {
  const constraints = validation.constraints ?? [];
  const conditional = validation.validateIf !== undefined;
  const each = Boolean(validation.each);
  // A built-in validator has no state, so it needs no instance from a container.
  const validator = validation.constraintCls!.prototype as ValidatorConstraintInterface;
  const args = valueOnlyArguments(constraints);
  if (async || !hasMeaning(name) || !isBuiltIn(name, validator, args)) {
    return {
      name,
      each,
      conditional,
      constraints,
      builtIn: false,
      meaning: customMeaning(validation, name),
      rule: undefined,
    };
  }
  let meaning = meaningOf(name, constraints);
  const passes = (value: unknown): boolean => {
    try {
      return validator.validate(value, args) === true;
    } catch {
      // Some throw on what they cannot read, such as half a surrogate pair.
      return false;
    }
  };
  const shortcut = shortcutOf(name, validator, constraints);
  let test = shortcut ? (value: unknown): boolean => shortcut()?.(value) || passes(value) : passes;
  if (name === 'arrayUnique') {
    test = (value) => Array.isArray(value) && passes(IndexedArray.from(value));
    if (hasIdentifier(validator)) meaning = { kinds: ['array'], note: 'No two items may be the same' };
  } else if (name === 'isEnum') {
    // class-validator also takes the names of a numeric enum's members.
    const values = new Set(meaning.values);
    test = (value) => values.has(value) && passes(value);
  }
  const message = (about: ValidationArguments): string => {
    const template = validation.message || validator.defaultMessage!(about);
    return fill(typeof template === 'function' ? template(about) : template, about);
  };
  const rule = conditional ? undefined : { test, shortcut, message, worded: Boolean(validation.message), constraints };
  return { name, each, conditional, constraints, builtIn: true, meaning, rule };
}

/** The shortcut is looked for on first use, since `isOriginal` would slow the boot. */
function shortcutOf(name: string, validator: ValidatorConstraintInterface, constraints: unknown[]): Rule['shortcut'] {
  if (!Object.hasOwn(SHORTCUTS, name)) return undefined;
  let found: [Shortcut | undefined] | undefined;
  return () =>
    (found ??= [
      isOriginal(name, validator, constraints) ? SHORTCUTS[name]!(...(constraints as never[])) : undefined,
    ])[0];
}

function customMeaning({ message }: Validation, name: string): Meaning {
  if (typeof message === 'string' && message && !message.includes('$')) return { note: `Rule: ${message}` };
  return { note: `Checked by ${name}` };
}

/** Fills the tokens of a message as class-validator does, but cuts long values. */
function fill(template: string, args: ValidationArguments): string {
  const value: unknown = args.value;
  const filled = String(template).replace(
    /\$(property|target|value|constraint(\d+))/g,
    (token, name, index?: string) => {
      if (index)
        return Number(index) <= (args.constraints?.length ?? 0) ? show(args.constraints[Number(index) - 1]) : token;
      if (name !== 'value') return name === 'property' ? args.property : args.targetName;
      return ['string', 'number', 'boolean'].includes(typeof value) ? clip(String(value), 60) : token;
    },
  );
  return clip(filled, 500);
}

function show(constraint: unknown): string {
  if (Array.isArray(constraint)) return constraint.map(show).join(', ');
  return typeof constraint === 'object' && constraint && !('toString' in constraint) ? '' : String(constraint);
}

/** `@ArrayUnique` calls `indexOf` for each item. This answers from an index, which makes the check linear. */
export class IndexedArray extends Array<unknown> {
  #positions: Map<unknown, number> | undefined;

  override indexOf(item: unknown): number {
    if (!this.#positions) {
      this.#positions = new Map();
      for (let index = this.length - 1; index >= 0; index--) this.#positions.set(this[index], index);
    }
    return this.#positions.get(item) ?? -1;
  }
}

/** The identifier of `@ArrayUnique(fn)` is not in the metadata; it shows in that the array is mapped first. */
function hasIdentifier(validator: ValidatorConstraintInterface): boolean {
  let mapped = false;
  void validator.validate(Object.assign([], { map: () => ((mapped = true), []) }));
  return mapped;
}
