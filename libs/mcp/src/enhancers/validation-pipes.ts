import { type ArgumentMetadata, type PipeTransform, type Type, ValidationPipe } from '@nestjs/common';
import { carriedSchemaOf, hasOwnSteps, hasValidators, isPlain } from '../schema';
import { isFields } from '../utils/objects';
import { noteParsing } from './pipe-probes';

/** Whether a pipe is a `ValidationPipe` that checks this parameter by the parameter's own class. */
export function checksOwnType(pipe: unknown, metatype: unknown): boolean {
  const { expectedType = metatype } = pipe as { expectedType?: unknown };
  return pipe instanceof ValidationPipe && expectedType === metatype;
}

/** Whether a pipe has nothing left to do for arguments that were read under its options. */
export function isSpent(pipe: unknown, metatype: unknown): boolean {
  return checksOwnType(pipe, metatype) && !hasOwnSteps(pipe as ValidationPipe);
}

/** Whether a parameter's class has validators that did not run, because a schema described the arguments instead. */
export function isUnchecked(value: unknown, { metatype }: ArgumentMetadata): boolean {
  return isFields(value) && isPlain(value) && hasValidators(metatype);
}

/** What a pipe is told of arguments that we read, so that it does not parse them by their class's schema again. */
export function checkedMetadata(pipe: PipeTransform, metadata: ArgumentMetadata): ArgumentMetadata {
  const { metatype } = metadata;
  if (pipe instanceof ValidationPipe || !carriedSchemaOf(metatype)) return metadata;
  return { ...metadata, metatype: parsedAlready(metatype!) };
}

const standIns = new WeakMap<Type, Type>();

/** A subclass whose schema passes any value unchanged, for a pipe such as `ZodValidationPipe` of nestjs-zod. */
function parsedAlready(type: Type): Type {
  let standIn = standIns.get(type);
  if (standIn) return standIn;
  const schema = carriedSchemaOf(type)!;
  const passes = (data: unknown): object => ({ success: true, data: noteParsing(data) });
  const methods = {
    parse: noteParsing,
    parseAsync: (value: unknown): Promise<unknown> => Promise.resolve(noteParsing(value)),
    safeParse: passes,
    safeParseAsync: (value: unknown): Promise<object> => Promise.resolve(passes(value)),
    '~standard': { ...schema['~standard'], validate: (value: unknown): object => ({ value: noteParsing(value) }) },
  };
  standIn = Object.defineProperties(class extends type {}, {
    name: { value: type.name },
    schema: { value: Object.create(schema, Object.getOwnPropertyDescriptors(methods)) as object },
  });
  standIns.set(type, standIn);
  return standIn;
}
