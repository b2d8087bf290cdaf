import * as library from 'class-validator';
import type { ValidationArguments, ValidatorConstraintInterface } from 'class-validator';
import { validationsOf, validationStore } from './declarations';

type Decorator = (...constraints: unknown[]) => PropertyDecorator;

/** class-validator's decorators, by the name that each registers, in lower case. */
const DECORATORS = new Map(
  Object.entries({ ...library, IsLength: library.Length })
    .filter(([name]) => /^[A-Z]/.test(name))
    .map(([name, decorator]) => [name.toLowerCase(), decorator as Decorator]),
);
const PROBES = [3, 2, 'a'];
const places = new Map<string, string | undefined>();
const originals = new Map<string, ValidatorConstraintInterface | undefined>();

/** The arguments for a validator that looks at the value alone. One that looks further throws. */
export function valueOnlyArguments(constraints: unknown[]): ValidationArguments {
  return new ValueOnlyArguments(constraints);
}

class ValueOnlyArguments implements ValidationArguments {
  readonly value = undefined;
  readonly property = '';
  readonly targetName = '';

  constructor(readonly constraints: unknown[]) {}

  get object(): never {
    throw new Error('The validator reads the object');
  }
}

/**
 * Whether a validator is class-validator's own of that name. An app's may have the same name, so it must also word its
 * message and judge some values as the original does. It is still this validator that runs.
 */
export function isBuiltIn(name: string, validator: ValidatorConstraintInterface, args: ValidationArguments): boolean {
  try {
    const original = originalOf(name, args.constraints ?? []);
    if (!original) return false;
    const [ours, theirs] = [original, validator].map((one) => one.defaultMessage?.(args).replace('each value in ', ''));
    return (
      ours === theirs && PROBES.every((probe) => verdict(original, probe, args) === verdict(validator, probe, args))
    );
  } catch {
    return false;
  }
}

/**
 * Whether a validator runs the very code of class-validator's own of that name, so that a shortcut may stand in for
 * it. The function is hidden in a closure, but shows where it reads its constraints. That holds in a bundle too.
 */
export function isOriginal(name: string, validator: ValidatorConstraintInterface, constraints: unknown[]): boolean {
  try {
    const original = originalOf(name, constraints);
    if (!original) return false;
    if (!places.has(name)) places.set(name, placeOf(original, constraints));
    return places.get(name) !== undefined && places.get(name) === placeOf(validator, constraints);
  } catch {
    return false;
  }
}

/** The place in the code from which a validator first reads its constraints. */
function placeOf(validator: ValidatorConstraintInterface, constraints: unknown[]): string | undefined {
  let place: string | undefined;
  function get(): unknown[] {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only put back
    const { prepareStackTrace, stackTraceLimit } = Error;
    const holder: { stack?: string } = {};
    try {
      Error.stackTraceLimit = 1;
      Error.prepareStackTrace = (_error, [site]): string | undefined =>
        site && `${site.getFileName()}:${site.getLineNumber()}:${site.getColumnNumber()}`;
      Error.captureStackTrace(holder, get);
      place ??= holder.stack;
    } finally {
      Object.assign(Error, { prepareStackTrace, stackTraceLimit });
    }
    return constraints;
  }
  verdict(validator, '', Object.defineProperty(valueOnlyArguments(constraints), 'constraints', { get }));
  return place;
}

function verdict(validator: ValidatorConstraintInterface, value: unknown, args: ValidationArguments): unknown {
  try {
    const outcome = validator.validate(value, args);
    if (outcome instanceof Promise) outcome.catch(() => {});
    return outcome;
  } catch {
    return 'throws';
  }
}

function originalOf(name: string, constraints: unknown[]): ValidatorConstraintInterface | undefined {
  if (!originals.has(name)) {
    const holder = class {};
    DECORATORS.get(name.toLowerCase())?.(...constraints)(holder.prototype, 'value');
    originals.set(name, validationsOf(holder)[0]?.constraintCls?.prototype as ValidatorConstraintInterface | undefined);
    // class-validator visits every decorated class for each object that it checks.
    validationStore().delete(holder);
  }
  return originals.get(name);
}
