import { DefaultValuePipe, type ExecutionContext, type Type } from '@nestjs/common';
import { PARAMTYPES_METADATA, ROUTE_ARGS_METADATA } from '@nestjs/common/constants';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum';
import type { ApplicationConfig } from '@nestjs/core';
import { RouteParamsFactory } from '@nestjs/core/router/route-params-factory';
import { contextOf } from '../call/call-context';
import { McpContext } from '../call/mcp-context';
import { type Declaration, markedParameters, type Pipe } from '../decorators/declarations';
import { compileFields, compileInput, type InputShape, isDtoClass, type ShapeSettings } from '../schema';
import type { StaticType } from '../schema/types/static-types';
import { dtoOf, isGenericDto, isObjectType, namedInput, type TypedPart, wholeInput } from '../schema/types/typed-input';
import type { Fields } from '../utils/objects';
import type { Parameter } from './parameter-values';

/** What Nest records of `@Req()`, `@Headers()` and an app's own parameter decorators. */
interface NestParameter {
  index: number;
  data?: string;
  pipes?: Pipe[];
  schema?: unknown;
  factory?(data: unknown, context: ExecutionContext): unknown;
}

const CONTEXT: Parameter = { value: (_args, call) => contextOf(call) };
const SCALARS: unknown[] = [String, Number, Boolean];
const NO_JSON_REMEDY = 'Change the type, or set the input option';
const { BODY, QUERY, PARAM, FILE, FILES, NEXT } = RouteParamtypes;

/** The parameters of a handler that is given as a function. */
export const ARGS_AND_CONTEXT: Parameter[] = [argument(undefined), CONTEXT];

/**
 * Works out what fills each parameter of a declared method, and throws where that cannot be known. `typed` is what the
 * compiler plugin says of the parameters.
 */
export function parametersOf(declaration: Declaration, config: ApplicationConfig, typed?: StaticType[]): Parameter[] {
  const { prototype, key, kind, options } = declaration;
  const owner = ownerOf(prototype, key);
  const types = Reflect.getOwnMetadata(PARAMTYPES_METADATA, owner, key) as unknown[] | undefined;
  const declaresInput = Boolean(options.input ?? options.inputSchema);
  const parameters = decoratedParameters(owner, key, types ?? [], config);
  const { length } = types ?? typed ?? (owner as Record<string, () => void>)[key];
  if (!types && parameters.length === 0 && (declaresInput || !typed)) return withoutTypes(length, declaresInput);

  const count = Math.max(parameters.length, length);
  for (let index = 0; index < count; index++) {
    const which = `parameter ${index + 1}`;
    const decorated = parameters[index];
    if (decorated && !takesAll(decorated)) continue;
    const known = declaresInput ? undefined : typed?.[index];
    const type = typed?.[index]?.context ? McpContext : wholeTypeOf(types?.[index], known);
    if (!decorated && type === McpContext) {
      parameters[index] = CONTEXT;
      continue;
    }
    if (!decorated && parameters.some(isDtoClass(type) ? takesAll : takesArguments)) {
      throw new Error(leftOver(type, which));
    }
    // A template or a custom method shows the client no schema, so `@Args()` may ask for its values unchecked.
    const mayBeErased = declaresInput || (decorated !== undefined && (kind === 'method' || kind === 'resource'));
    if (known?.problem && isErased(type) && !mayBeErased) throw new Error(`${known.problem}. ${NO_JSON_REMEDY}`);
    checkArgumentsType(type, which, declaresInput, mayBeErased || (known !== undefined && isObjectType(known)));
    parameters[index] = argument(type, undefined, decorated?.pipes);
  }
  return parameters as Parameter[];
}

/** What the parameters say of the input: their one type, or the properties that `@Args('name')` picks. */
export function inputOf(
  parameters: Parameter[],
  settings: ShapeSettings,
  typed?: StaticType[],
): InputShape | undefined {
  const whole = parameters.findIndex(takesAll);
  if (whole >= 0) {
    const [dto, known] = [parameters[whole].metadata!.metatype, typed?.[whole]];
    if (isDtoClass(dto) && !(known && isGenericDto(known))) return compileInput(dto, settings);
    return known && isObjectType(known) ? wholeInput(known, settings) : undefined;
  }
  const parts = parameters.flatMap((parameter, index) =>
    takesArguments(parameter) ? partOf(parameter, typed?.[index]) : [],
  );
  if (parts.length === 0) return undefined;
  return typed ? namedInput(parts, settings) : compileFields(parts, settings);
}

function partOf({ metadata, pipes = [] }: Parameter, typed: StaticType | undefined): TypedPart {
  const { data, metatype } = metadata!;
  const hasDefault = pipes.some((pipe) => pipe instanceof DefaultValuePipe);
  // After any other pipe, the parameter's type is what that pipe gives, and not what the client sends.
  const known = pipes.every((pipe) => pipe instanceof DefaultValuePipe) ? typed : undefined;
  if (known?.problem) throw new Error(`${known.problem}. ${NO_JSON_REMEDY}`);
  if (!known && !SCALARS.includes(metatype)) {
    throw new Error(`@Args('${data}') is no string, number or boolean. Declare the arguments in a DTO class`);
  }
  return {
    name: data!,
    type: metatype,
    required: !hasDefault && !known?.optional,
    description: typed?.description,
    known,
  };
}

/** The class of a parameter for all the arguments. The plugin knows one that `import type` hid from reflection. */
function wholeTypeOf(reflected: unknown, known: StaticType | undefined): unknown {
  if (!known || isDtoClass(reflected) || !isObjectType(known)) return reflected;
  return dtoOf(known) ?? Object;
}

/** The prototype that has the method, which for a class decorator may be an ancestor. */
export function ownerOf(prototype: object, key: string): object {
  let owner: object | null = prototype;
  while (owner && !Object.hasOwn(owner, key)) owner = Object.getPrototypeOf(owner) as object | null;
  if (typeof (owner && Object.getOwnPropertyDescriptor(owner, key)?.value) === 'function') return owner!;
  throw new Error(`it is no method. Declare ${key}(…) { … }, and not a property`);
}

/** Has a gap for each parameter without a decorator. */
function decoratedParameters(
  owner: object,
  key: string,
  types: unknown[],
  config: ApplicationConfig,
): (Parameter | undefined)[] {
  const parameters: Parameter[] = [];
  for (const { index, source, property, pipes } of markedParameters(owner, key)) {
    parameters[index] = source === 'context' ? CONTEXT : argument(types[index], property, pipes);
  }
  const recorded = Reflect.getOwnMetadata(ROUTE_ARGS_METADATA, owner.constructor, key) as object | undefined;
  for (const [id, one] of Object.entries(recorded ?? {}) as [string, NestParameter][]) {
    parameters[one.index] = nestParameter(Number(id.split(':')[0]), one, types[one.index], config);
  }
  return parameters;
}

/** TypeScript records no types for a method without a decorator, such as the `execute` of a decorated class. */
function withoutTypes(count: number, declaresInput: boolean): Parameter[] {
  if (declaresInput) return ARGS_AND_CONTEXT;
  if (count === 0) return [];
  throw new Error(
    'the type of parameter 1 was erased, as on any method that has no decorator, or without emitDecoratorMetadata. ' +
      'Mark a parameter with @Args() or @Ctx(), or set the input option',
  );
}

/** Throws unless a parameter of this type can take all the arguments. */
function checkArgumentsType(type: unknown, which: string, declaresInput: boolean, mayBeErased: boolean): void {
  if (isDtoClass(type)) return;
  if (!isErased(type)) {
    const remedy = declaresInput ? 'The arguments are an object. Use' : 'Use a DTO class, or';
    throw new Error(`nothing fills ${which}, of type ${(type as Type).name}. ${remedy} @Args('name')`);
  }
  if (mayBeErased) return;
  throw new Error(
    `the type of ${which} was erased, as that of an interface is. ` +
      'Give it a DTO class, set the input option, or import its class without "import type". ' +
      'The compiler plugin makes a schema of any type but any and unknown',
  );
}

function leftOver(type: unknown, which: string): string {
  return isErased(type)
    ? `the type of ${which} was erased. If it is the context, mark it with @Ctx(), or import McpContext without "import type"`
    : `nothing fills ${which}, of type ${(type as Type).name}. Another parameter takes the arguments; remove this one`;
}

/** Of a class that came by `import type`, tsc records `Function`. */
function isErased(type: unknown): boolean {
  return type === undefined || type === Object || type === Function;
}

function takesArguments(parameter: Parameter | undefined): boolean {
  return parameter?.metadata?.type === 'body';
}

function takesAll(parameter: Parameter | undefined): boolean {
  return takesArguments(parameter) && parameter!.metadata!.data === undefined;
}

function argument(type: unknown, property?: string, pipes?: Pipe[]): Parameter {
  return {
    value: (args) => (property === undefined ? args : (args as Fields)[property]),
    metadata: { type: 'body', metatype: type as Type, data: property },
    pipes,
  };
}

function nestParameter(kind: RouteParamtypes, one: NestParameter, type: unknown, config: ApplicationConfig): Parameter {
  const { index, data, pipes, schema } = one;
  const metadata = { type: 'custom', metatype: type as Type, data, schema } as Parameter['metadata'];
  if (one.factory) return { value: (_args, _call, context) => one.factory!(data, context()), metadata, pipes };
  if ([BODY, QUERY, PARAM, FILE, FILES, NEXT].includes(kind)) {
    const part = RouteParamtypes[kind].toLowerCase();
    throw new Error(`parameter ${index + 1} reads the ${part} of a route, and this is none. Use @Args()`);
  }
  const factory = new RouteParamsFactory(config);
  return {
    value(_args, _call, context): unknown {
      const [req, res] = context().getArgs<[object, object]>();
      return factory.exchangeKeyForValue(kind, data!, { req, res, next: () => {} });
    },
    // Those that take pipes, as `@Cookies()` does.
    ...(pipes?.length && { metadata, pipes }),
  };
}
