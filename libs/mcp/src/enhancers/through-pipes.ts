import { type ArgumentMetadata, BadRequestException, HttpException } from '@nestjs/common';
import { type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { ValidationError } from 'class-validator';
import { type InputShape, isDtoClass, isPlain, type PipeRules, pipeRulesOf, type Reading, scrub } from '../schema';
import { type Fields, isFields } from '../utils/objects';
import { NEST_PIPE, usesOurPackages, type Watch, watching } from './pipe-probes';
import { checkedMetadata, checksOwnType, isSpent, isUnchecked } from './validation-pipes';

/** A `ValidationPipe` with its protected members. */
interface OpenPipe {
  validatorOptions?: object;
  transformOptions?: object;
  toValidate(metadata: ArgumentMetadata): boolean;
  stripProtoKeys(value: unknown): void;
  validate(object: object, options?: object): Promise<ValidationError[]>;
  exceptionFactory(errors: ValidationError[]): unknown;
}

const CHECK = Symbol('McpCheck');
type Check = (pipe: OpenPipe, value: unknown, metadata: ArgumentMetadata) => Promise<unknown>;

/**
 * Wraps `ValidationPipe.prototype.transform`, which is the only way to get between a subclass and its `super.transform`.
 * The wrapper acts only on metadata that carries a check of ours, so routes run Nest's code. A spy is left in place.
 */
function hookValidationPipe(): void {
  if (ValidationPipe.prototype.transform !== NEST_PIPE.transform) return;
  ValidationPipe.prototype.transform = function (value: unknown, metadata: ArgumentMetadata & { [CHECK]?: Check }) {
    // A pipe with `expectedType` may be called without metadata.
    const check = metadata?.[CHECK];
    return check?.(this as unknown as OpenPipe, value, metadata) ?? NEST_PIPE.transform.call(this, value, metadata);
  };
}

/**
 * Reads arguments where the options of the `ValidationPipe`s do not tell it all: a pipe comes before one of them, or a
 * subclass has code of its own. The pipes run as on a route, on JSON. The arguments are read at the moment when Nest's
 * own `transform` would be reached, with the value and the options of that moment.
 */
export async function readThrough(
  pipes: PipeTransform[],
  metadata: ArgumentMetadata,
  input: InputShape,
  args: unknown,
): Promise<Reading> {
  hookValidationPipe();
  const { metatype } = metadata;
  const rulesOf = (all: unknown[]): PipeRules => pipeRulesOf(all.filter((pipe) => checksOwnType(pipe, metatype)));
  let reading = undefined as Reading | undefined;
  const sent = scrub(input.normalize(args));
  if (!isFields(sent)) return input.read(args);
  // The pipes get no property that the DTO drops. So any such property in their result is theirs, such as a tenant's id.
  const [declared, unknown] = split(input, sent);
  let value: unknown = declared;
  const withUnknown = (json: unknown): unknown => (isJsonObject(json) ? { ...unknown, ...json } : json);
  const read = async (json: unknown, rules?: PipeRules): Promise<Reading> => {
    const strips = (rules ?? rulesOf(pipes)).passes.some(({ options }) => options.whitelist);
    const [own, added]: [unknown, Fields] = strips || !isJsonObject(json) ? [json, {}] : split(input, json);
    const result = await input.read(withUnknown(own), rules);
    if (result.ok) for (const key in added) Reflect.set(result.value as object, key, added[key]);
    return result;
  };

  for (const [index, current] of pipes.entries()) {
    const later = pipes.slice(index + 1);
    const watch: Watch = { type: metatype };
    // The options of all the pipes from here on count in one reading, which leaves the later ones nothing to do.
    const readsAll = !reading && [current, ...later].every((pipe) => isSpent(pipe, metatype));
    const check: Check = async (pipe, given, told) => {
      const asOnRoute = (json: unknown): Promise<unknown> => {
        watch.converted = { options: pipe.transformOptions };
        if (!reading && told.metatype === metatype) json = withUnknown(json);
        const exceptionFactory = (errors: ValidationError[]): unknown => {
          if (told.metatype === metatype && checksOwnType(pipe, metatype)) reading = input.refusal?.(errors) ?? reading;
          return pipe.exceptionFactory(errors);
        };
        // A handler gets an instance, whatever the option `transform` says.
        const own = { isTransformEnabled: { value: true }, exceptionFactory: { value: exceptionFactory } };
        return NEST_PIPE.transform.call(Object.create(pipe, own), json, told);
      };
      if (told.metatype !== metatype || !checksOwnType(pipe, metatype)) return asOnRoute(given);
      const skips = isDtoClass(metatype) && !pipe.toValidate(told);
      let rules = rulesOf(later);
      if (!skips && !(await usesOurPackages(() => (rules = rulesOf([pipe, ...later]))))) return asOnRoute(given);
      if (!reading) {
        pipe.stripProtoKeys(given);
        reading = await read(given, rules);
        // A subclass that words errors in its own way expects this one. The model is told the issues all the same.
        if (!reading.ok) throw new BadRequestException(reading.issues.map(({ message }) => message));
        given = reading.value;
      } else if (reading.ok && !skips) await validateAgain(pipe, withClassesOf(reading.value, given));
      return isUnchecked(given, told) ? asOnRoute(given) : given;
    };

    const given = value;
    const told = { ...checkedMetadata(current, metadata), [CHECK]: check };
    try {
      value = await watching(watch, given, (): unknown => current.transform(given, told));
    } catch (error) {
      // A pipe that trips over invalid arguments, as with `name.trim()`, must not hide what the model has to correct.
      if (!reading && !(error instanceof HttpException)) reading = await input.read(args);
      if (reading?.ok !== false) throw error;
    }
    if (!reading && watch.converted) {
      // The pipe has checked the JSON by itself. What it gives in place of that JSON is what a route would get.
      reading = await read(given);
      if (reading.ok && value === given) value = reading.value;
    }
    if (reading?.ok === false) return reading;
    if (readsAll && !watch.converted) break;
  }
  return reading ? { ok: true, value } : read(value);
}

function isJsonObject(value: unknown): value is Fields {
  return isFields(value) && isPlain(value);
}

/** The properties that an input takes, and those that it drops. */
function split({ drops }: InputShape, json: Fields): [Fields, Fields] {
  const [taken, dropped]: Fields[] = [{}, {}];
  for (const [key, value] of Object.entries(json)) (drops?.(key) ? dropped : taken)[key] = value;
  return [taken, dropped];
}

/** A later pipe judges the instance that an earlier one has made, so that no transform runs on its own result. */
async function validateAgain(pipe: OpenPipe, value: unknown): Promise<void> {
  if (!isFields(value) || isPlain(value)) return;
  const errors = await pipe.validate(value, pipe.validatorOptions);
  if (errors.length > 0) throw await pipe.exceptionFactory(errors);
}

/** Gives its classes back to what a pipe has copied of an instance. */
function withClassesOf(read: unknown, copy: unknown): unknown {
  if (read === copy || !read || !copy || typeof read !== 'object' || typeof copy !== 'object') return copy;
  if (isPlain(copy) && !Array.isArray(read)) Object.setPrototypeOf(copy, Object.getPrototypeOf(read) as object);
  for (const [key, value] of Object.entries(copy)) withClassesOf(Reflect.get(read, key), value);
  return copy;
}
