import { getMetadataStorage, type ValidationArguments, type ValidatorConstraintInterface } from 'class-validator';
import { clip } from '../../utils/text';
import { type Meaning, meaningOf } from './built-ins';
import type { Validation } from './declarations';
import type { Rule } from './field-model';

/** A validating decorator: what it means for the schema, and how to run it. */
export interface Constraint {
  name: string;
  each: boolean;
  builtIn: boolean;
  meaning: Meaning;
  rule: Rule;
}

/** Turns the validating decorators of one property into constraints, in an order that their own order cannot change. */
export function constraintsOf(validations: Validation[]): Constraint[] {
  const storage = getMetadataStorage();
  const constraints: Constraint[] = [];
  for (const validation of validations) {
    const { constraintCls } = validation;
    if (!constraintCls) continue;
    for (const registered of storage.getTargetValidatorConstraints(constraintCls)) {
      // A validator given as an object is wrapped in a class of this name, which has no state and which no
      // container can know of.
      const inline =
        constraintCls.name === 'CustomConstraint' && (constraintCls.prototype as ValidatorConstraintInterface);
      // Any other is looked up for each use, as `useContainer` may be called after boot.
      constraints.push(
        constraintOf(validation, registered.name, inline || undefined, () => inline || registered.instance),
      );
    }
  }
  return constraints.sort(
    (a, b) =>
      Number(b.builtIn) - Number(a.builtIn) ||
      compare(a.name, b.name) ||
      compare(show(a.rule.constraints), show(b.rule.constraints)),
  );
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

function constraintOf(
  validation: Validation,
  name: string | undefined = 'custom',
  inline: ValidatorConstraintInterface | undefined,
  validator: () => ValidatorConstraintInterface,
): Constraint {
  const constraints = validation.constraints as unknown[];
  const shared: ValidationArguments = { constraints, value: undefined, object: {}, property: '', targetName: '' };
  let meaning = inline && isBuiltIn(inline, shared) ? meaningOf(name, constraints ?? []) : undefined;
  let test = meaning?.test as Rule['test'];
  if (meaning && name === 'arrayUnique') {
    test = (value) => Array.isArray(value) && inline!.validate(IndexedArray.from(value), shared) === true;
    if (hasIdentifier(inline!)) meaning = { kinds: ['array'], note: 'No two items may be the same' };
  } else if (meaning) {
    const { shortcut } = meaning;
    test ??= (value) => {
      if (shortcut && typeof value === 'string' && shortcut(value)) return true;
      try {
        return inline!.validate(value, shared) === true;
      } catch {
        // Some throw on what they cannot read, such as half a surrogate pair.
        return false;
      }
    };
  }
  const rule: Rule = {
    test,
    validate: (value, args) => validator().validate(value, args),
    message: (args) => {
      const template = validation.message || validator().defaultMessage?.(args) || `$property fails the check ${name}`;
      return fill(typeof template === 'function' ? template(args) : template, args);
    },
    worded: Boolean(validation.message),
    constraints: constraints ?? [],
    when: validation.validateIf,
  };
  return {
    name,
    each: Boolean(validation.each),
    builtIn: Boolean(meaning),
    meaning: meaning ?? customMeaning(validation, name),
    rule,
  };
}

/** An app's validator may reuse a built-in's name, but hardly also its way of wording the default message. */
function isBuiltIn(validator: ValidatorConstraintInterface, args: ValidationArguments): boolean {
  try {
    return String(validator.defaultMessage?.(args)).includes('$property');
  } catch {
    return false;
  }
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
class IndexedArray extends Array<unknown> {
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
