import { type Type, ValidationPipe } from '@nestjs/common';
import { ClassTransformer } from 'class-transformer';
import { Validator } from 'class-validator';
import { ignore } from '../utils/async';
import type { Fields } from '../utils/objects';

/** What one run of a pipe was seen to do. */
export interface Watch {
  /** The parameter's class. */
  readonly type: unknown;
  /** It has had class-transformer make that class, with these options. */
  converted?: { options: unknown };
  /** It has asked the schema that the class carries. */
  parsed?: boolean;
}

/** `ValidationPipe` as Nest wrote it, with its protected members. */
export const NEST_PIPE = Object.create(null, Object.getOwnPropertyDescriptors(ValidationPipe.prototype)) as Pick<
  ValidationPipe,
  'transform'
> & { validate(this: void, object: object, options: object): unknown };

// A run is known by `running` until its first `await`, and after that by the value that it was given.
const byValue = new WeakMap<object, Watch>();
let running: Watch | undefined;
let wrapped = false;

/**
 * Runs a pipe, and notes whether it validates for itself. Only its use of class-transformer shows that, so
 * `ClassTransformer.prototype.plainToInstance` gets a wrapper, which only takes notes.
 */
export function watching<T>(watch: Watch, value: unknown, run: () => T): T {
  if (!wrapped) wrapPlainToInstance();
  if (typeof value === 'object' && value !== null) byValue.set(value, watch);
  running = watch;
  try {
    return run();
  } finally {
    running = undefined;
  }
}

/** Notes that a pipe asks a class's schema about a value, and gives that value. */
export function noteParsing<T>(value: T): T {
  const watch = running ?? byValue.get(value as object);
  if (watch) watch.parsed = true;
  return value;
}

function wrapPlainToInstance(): void {
  const prototype = ClassTransformer.prototype as unknown as {
    plainToInstance: (type: Type, value: object, options: unknown) => unknown;
  };
  const original = prototype.plainToInstance;
  prototype.plainToInstance = function (type, value, options): unknown {
    const watch = running ?? byValue.get(value);
    if (watch?.type === type) watch.converted = { options };
    return original.call(this, type, value, options);
  };
  wrapped = true;
}

class Empty {}

/**
 * Whether `ValidationPipe` calls our class-validator and class-transformer, with its options as they are. Nest keeps
 * `validatorPackage` and `transformerPackage` out of reach, and for all pipes at once, so a run on an empty class
 * has to show it. For one synchronous call in that run, a stub stands in for `Validator.prototype.validate`.
 * `atValidation` is called when a pipe would read its options, which some versions of Nest do after an `await`.
 */
export async function usesOurPackages(atValidation?: () => void): Promise<boolean> {
  const [value, transformOptions, verdict] = [{}, {}, Promise.resolve([])];
  const watch: Watch = { type: Empty };
  let ours: boolean | undefined;
  const validate = (object: object, options: object): never[] => {
    atValidation?.();
    ours = false;
    const prototype = Validator.prototype as unknown as Fields;
    const original = prototype.validate;
    prototype.validate = (_: object, given: object) => (given === options ? verdict : Promise.resolve([]));
    try {
      const result = NEST_PIPE.validate(object, options);
      ours = result === verdict;
      Promise.resolve(result).catch(ignore);
    } finally {
      prototype.validate = original;
    }
    return [];
  };
  const bare: unknown = Object.assign(Object.create(ValidationPipe.prototype) as object, {
    validatorOptions: {},
    transformOptions,
    validate,
  });
  const run = (): Promise<unknown> => NEST_PIPE.transform.call(bare, value, { type: 'body', metatype: Empty });
  await watching(watch, value, run).catch(ignore);
  if (ours !== undefined) return ours && watch.converted?.options === transformOptions;
  // Nest could not load them, as in a bundle. That fails a route, and need not fail a tool.
  atValidation?.();
  return true;
}
