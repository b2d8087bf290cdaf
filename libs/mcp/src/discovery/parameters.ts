import {
  type ArgumentMetadata,
  type ExecutionContext,
  type PipeTransform,
  type Type,
  ValidationPipe,
} from '@nestjs/common';
import { ROUTE_ARGS_METADATA } from '@nestjs/common/constants';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum';
import { RouteParamsFactory } from '@nestjs/core/router/route-params-factory';
import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import { McpContext } from '../call/mcp-context';
import { type Declaration, markedParameters } from '../decorators/declarations';
import { isThenable } from '../protocol/awaitable';
import type { Awaitable, Fields } from '../protocol/types';
import { compileFields, compileInput, type InputShape, isDtoClass, type ShapeSettings } from '../schema';
import { type Held, instancesFor } from './container';

type Pipe = PipeTransform | Type<PipeTransform>;

/** Where one parameter of a handler gets its value. `metadata` is set where pipes apply. */
export interface Parameter {
  value(this: void, args: unknown, call: Call, context: () => ExecutionContext): unknown;
  readonly metadata?: ArgumentMetadata;
  readonly pipes?: Pipe[];
}

/** A parameter with all the pipes that run on it. */
export interface BoundParameter extends Pick<Parameter, 'value' | 'metadata'> {
  readonly pipes: Held<PipeTransform>[];
}

interface RouteArgument {
  index: number;
  data?: string;
  pipes?: Pipe[];
  factory?(data: unknown, context: ExecutionContext): unknown;
}

const CONTEXT: Parameter = { value: (_args, call) => contextOf(call) };
const { BODY, QUERY, PARAM, FILE, FILES, NEXT } = RouteParamtypes;

/** The parameters of a handler that is given as a function. */
export const ARGS_AND_CONTEXT: Parameter[] = [argument(undefined), CONTEXT];

/** Works out what fills each parameter of a declared method, and throws where that cannot be known. */
export function parametersOf({ prototype, key, kind, options }: Declaration): Parameter[] {
  const owner = ownerOf(prototype, key);
  const types = Reflect.getOwnMetadata('design:paramtypes', owner, key) as unknown[] | undefined;
  const parameters: (Parameter | undefined)[] = [];
  for (const { index, source, property, pipes } of markedParameters(owner, key)) {
    parameters[index] = source === 'context' ? CONTEXT : argument(types?.[index], property, pipes);
  }
  const routeArguments = Reflect.getOwnMetadata(ROUTE_ARGS_METADATA, owner.constructor, key) as object | undefined;
  for (const [name, one] of Object.entries(routeArguments ?? {}) as [string, RouteArgument][]) {
    parameters[one.index] = routeParameter(Number(name.split(':')[0]), one, types?.[one.index]);
  }

  const declaresInput = Boolean(options.input ?? options.inputSchema);
  const count = Math.max(parameters.length, types?.length ?? (owner as Record<string, () => void>)[key].length);
  let taken = parameters.some((one) => one?.metadata?.type === 'body');
  return Array.from({ length: count }, (_, index) => {
    const type = types?.[index];
    const marked = parameters[index];
    const isWhole = marked ? marked.metadata?.type === 'body' && marked.metadata.data === undefined : !taken;
    if (marked && !isWhole) return marked;
    // Without metadata, as on an `execute` that has no decorator, the order of the parameters decides.
    if (!marked && (type === McpContext || (!types && declaresInput && index === 1))) return CONTEXT;
    // A template or a custom method can do without a DTO, since the client is shown no schema.
    const untyped = type === Object && (kind === 'method' || (kind === 'resource' && options.uri?.includes('{')));
    if (!isWhole || !(isDtoClass(type) || declaresInput || untyped))
      throw new Error(unfillable(index, type, taken && !marked));
    taken = true;
    return marked ?? argument(type);
  });
}

/** What the parameters say of the input: the DTO, or the properties that `@Args('name')` picks. */
export function inputOf(parameters: Parameter[], settings: ShapeSettings): InputShape | undefined {
  const taking = parameters.flatMap(({ metadata }) => (metadata?.type === 'body' ? [metadata] : []));
  const whole = taking.find(({ data }) => data === undefined);
  if (whole) return isDtoClass(whole.metatype) ? compileInput(whole.metatype, settings) : undefined;
  if (taking.length === 0) return undefined;
  const vague = taking.find(({ metatype }) => ![String, Number, Boolean].includes(metatype as StringConstructor));
  if (vague)
    throw new Error(`@Args('${vague.data}') is no string, number or boolean. Declare the arguments in a DTO class`);
  return compileFields(
    taking.map(({ data, metatype }) => ({ name: data!, type: metatype, required: true })),
    settings,
  );
}

/** Adds the handler's pipes to a parameter's own. The arguments are validated already, so `ValidationPipe` sits out. */
export function bindParameter(
  { value, metadata, pipes = [] }: Parameter,
  outer: Held<PipeTransform>[],
  hold: (pipe: Pipe) => Held<PipeTransform>,
): BoundParameter {
  const all = metadata ? [...outer, ...pipes.map(hold)] : [];
  return {
    value,
    metadata,
    pipes: all.filter((pipe) => metadata?.type !== 'body' || pipe.constructor !== ValidationPipe),
  };
}

/** The values of the parameters: at once, unless a pipe or a parameter decorator takes its time. */
export function valuesOf(
  parameters: BoundParameter[],
  args: unknown,
  call: Call,
  context: () => ExecutionContext,
): Awaitable<unknown[]> {
  let waits = false;
  const values = parameters.map((parameter) => {
    const found =
      parameter.pipes.length > 0 ? piped(parameter, args, call, context) : parameter.value(args, call, context);
    waits ||= isThenable(found);
    return found;
  });
  return waits ? Promise.all(values) : values;
}

async function piped(
  parameter: BoundParameter,
  args: unknown,
  call: Call,
  context: () => ExecutionContext,
): Promise<unknown> {
  const metadata = parameter.metadata!;
  let value = await parameter.value(args, call, context);
  for (const pipe of await instancesFor(parameter.pipes, call)) {
    // With the DTO's class, a subclass of `ValidationPipe` would run each `@Transform` a second time.
    const repeats = metadata.type === 'body' && pipe instanceof ValidationPipe;
    value = await pipe.transform(value, repeats ? { ...metadata, metatype: Object } : metadata);
  }
  return value;
}

function argument(type: unknown, property?: string, pipes?: Pipe[]): Parameter {
  return {
    value: (args) => (property === undefined ? args : (args as Fields)[property]),
    metadata: { type: 'body', metatype: type as Type, data: property },
    pipes,
  };
}

function routeParameter(kind: RouteParamtypes, one: RouteArgument, type: unknown): Parameter {
  const { index, data, pipes } = one;
  if (one.factory) {
    const metadata = { type: 'custom', metatype: type as Type, data } as const;
    return { value: (_args, _call, context) => one.factory!(data, context()), metadata, pipes };
  }
  if ([BODY, QUERY, PARAM, FILE, FILES, NEXT].includes(kind)) {
    throw new Error(
      `parameter ${index + 1} reads the ${RouteParamtypes[kind].toLowerCase()} of a route, and this is none. Use @Args()`,
    );
  }
  const factory = new RouteParamsFactory();
  return {
    value(_args, _call, context): unknown {
      const [req, res] = context().getArgs<[object, object]>();
      return factory.exchangeKeyForValue(kind, data!, { req, res, next: () => {} });
    },
  };
}

function unfillable(index: number, type: unknown, taken: boolean): string {
  const which = `parameter ${index + 1}`;
  if (type !== undefined && type !== Object) {
    const remedy = taken
      ? 'Another parameter takes the arguments; remove this one'
      : "Use a DTO class, or @Args('name')";
    return `nothing fills ${which}, of type ${(type as Type).name}. ${remedy}`;
  }
  const remedy = taken ? 'Mark it with @Ctx(), or import' : 'Give it a DTO class, set the input option, or import';
  return `the type of ${which} was erased, as that of an interface or an undecorated method is. ${remedy} its class without "import type"`;
}

/** The prototype that has the method, which for a class decorator may be an ancestor. */
export function ownerOf(prototype: object, key: string): object {
  let owner: object | null = prototype;
  while (owner && !Object.hasOwn(owner, key)) owner = Object.getPrototypeOf(owner) as object | null;
  if (typeof (owner && Object.getOwnPropertyDescriptor(owner, key)?.value) === 'function') return owner!;
  throw new Error(`it is no method. Declare ${key}(…) { … }, and not a property`);
}
