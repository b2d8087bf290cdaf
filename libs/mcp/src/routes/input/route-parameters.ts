import { DefaultValuePipe, ParseArrayPipe, ParseBoolPipe, ParseEnumPipe, ParseFloatPipe } from '@nestjs/common';
import { ParseIntPipe, ParseUUIDPipe, type PipeTransform, type Type, ValidationPipe } from '@nestjs/common';
import { PARAMTYPES_METADATA, ROUTE_ARGS_METADATA } from '@nestjs/common/constants';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum';

import { carriedSchemaOf, isDtoClass, type JsonSchema, methodTypesOf, type StaticType } from '../../schema';
import { handlerOf, type Route } from '../route-address';
import { type ParameterFactory, readsOf } from './custom-parameters';
import { type LibrarySchema, schemaInPipe, tryPipe } from './pipe-schemas';

/** Where in a request a parameter looks. `request` is the whole of it, as with `@Req()`. */
export type Source = 'path' | 'query' | 'body' | 'raw body' | 'header' | 'file' | 'files' | 'request';

/** What is known of one parameter of a route's handler. */
export interface RouteParameter {
  index: number;
  source: Source;
  /** The property that it picks. Without one it takes its whole source. */
  name?: string;
  /** Its reflected type. */
  type?: unknown;
  /** Its type as the compiler plugin recorded it. */
  typed?: StaticType;
  /** Its own pipes, as they are written. */
  pipes: Pipe[];
  /** The schema that checks it, from its decorator, its class or a pipe. */
  schema?: LibrarySchema;
  /** Whether a pipe that shows no schema is seen to check it. */
  checkedUnseen?: Promise<boolean>;
  /** It stands for what the handler, a guard or a decorator of the app's own was seen to read. */
  observed?: boolean;
}

/** A pipe as a decorator names it. */
export type Pipe = PipeTransform | Type<PipeTransform>;

/** What `@ApiParam`, `@ApiQuery` and `@ApiBody` record. */
export interface Documented {
  in: string;
  name?: string;
  description?: string;
  required?: boolean;
  type?: unknown;
  isArray?: boolean;
  enum?: unknown;
  schema?: JsonSchema;
}

/** What Nest records of a parameter decorator. */
interface Recorded {
  index: number;
  data?: unknown;
  pipes?: Pipe[];
  schema?: LibrarySchema;
  factory?: ParameterFactory;
}

const SOURCES: Record<string, Source | undefined> = {
  [RouteParamtypes.PARAM]: 'path',
  [RouteParamtypes.QUERY]: 'query',
  [RouteParamtypes.BODY]: 'body',
  [RouteParamtypes.RAW_BODY]: 'raw body',
  [RouteParamtypes.HEADERS]: 'header',
  [RouteParamtypes.FILE]: 'file',
  [RouteParamtypes.FILES]: 'files',
  [RouteParamtypes.REQUEST]: 'request',
};

const NEST_PIPES = [
  ...[DefaultValuePipe, ValidationPipe, ParseArrayPipe, ParseBoolPipe],
  ...[ParseEnumPipe, ParseFloatPipe, ParseIntPipe, ParseUUIDPipe],
];

/** The parameters of a route's handler that look at the request, in their order. */
export function parametersOf(route: Route): RouteParameter[] {
  const { controller, key } = route;
  const all = (Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, key) ?? {}) as Record<string, Recorded>;
  const types = (Reflect.getMetadata(PARAMTYPES_METADATA, controller.prototype as object, key) ?? []) as unknown[];
  const typed = methodTypesOf(controller, key)?.parameters;

  const parameters = Object.entries(all).flatMap(([id, recorded]): RouteParameter[] => {
    if (recorded.factory) return observedIn(recorded, route);
    const { index, data, pipes = [] } = recorded;
    const source = SOURCES[id.split(':')[0]];
    if (!source) return [];
    const name = typeof data === 'string' && data ? data : undefined;
    const schema = recorded.schema ?? schemaIn(pipes, route) ?? carriedSchemaOf(types[index]);
    return [{ index, source, name, type: types[index], typed: typed?.[index], pipes, schema }];
  });

  // The schema of a pipe in `@UsePipes` is about the body, or else about the query.
  const wholes = ['body', 'query'].flatMap((one) => parameters.filter(({ source, name }) => source === one && !name));
  if (wholes.length > 0) wholes[0].schema ??= schemaIn(route.pipes, route);
  for (const whole of wholes) tryPipesOf(whole, whole === wholes[0] ? route.pipes : [], route);
  for (const one of parameters) if (one.name && !one.schema && !isDtoClass(one.type)) tryNamed(one, route);
  return parameters.sort((a, b) => a.index - b.index);
}

/** The pipes that a parameter passes, or else those that all parameters pass. A scoped one is undefined. */
export function pipesInForce(route: Route, parameter?: RouteParameter): (PipeTransform | undefined)[] {
  return [...route.globalPipes, ...route.pipes, ...(parameter?.pipes ?? [])].map((pipe) => route.instanceOf(pipe));
}

/** What Swagger's decorators say of one place of a route: `path`, `query` or `body`. */
export function documentedOf(route: Route, place: string): Documented[] {
  const all = (Reflect.getMetadata('swagger/apiParameters', handlerOf(route)) ?? []) as Documented[];
  return all.filter((one) => one.in === place);
}

/** The media types of `@ApiConsumes`. */
export function consumedBy(route: Route): string[] {
  const [own, shared] = [handlerOf(route), route.controller].map(
    (target) => Reflect.getMetadata('swagger/apiConsumes', target) as string[] | undefined,
  );
  return own ?? shared ?? [];
}

/** Whether a pipe is, or is an instance of, one of these classes. */
export function isPipeOf(pipe: unknown, ...types: Type<object>[]): boolean {
  const instance: unknown = typeof pipe === 'function' ? Object.create(pipe.prototype as object) : pipe;
  return types.some((type) => instance instanceof type);
}

/** Whether a parameter has a pipe that is not one of Nest's. */
export function hasOwnPipe({ pipes }: RouteParameter): boolean {
  return pipes.some((pipe) => !isPipeOf(pipe, ...NEST_PIPES));
}

/** The instance of a pipe that needs no provider, and so can be tried on a value without touching the app's data. */
export function standalone(pipe: Pipe, route: Route): PipeTransform | undefined {
  if (typeof pipe !== 'function') return pipe;
  const read = (key: string): unknown[] => (Reflect.getMetadata(key, pipe) ?? []) as unknown[];
  const needed = read(PARAMTYPES_METADATA).length - read('optional:paramtypes').length;
  return needed > 0 || read('self:properties_metadata').length > 0 ? undefined : route.instanceOf(pipe);
}

function schemaIn(pipes: Pipe[], route: Route): LibrarySchema | undefined {
  return pipes
    .filter((pipe) => !isPipeOf(pipe, ValidationPipe))
    .map((pipe) => route.instanceOf(pipe))
    .map((pipe) => pipe && schemaInPipe(pipe))
    .find(Boolean);
}

/** Looks for the schema of a whole body or query in what its pipes do, where neither they nor a class show one. */
function tryPipesOf(whole: RouteParameter, shared: Pipe[], route: Route): void {
  if (whole.schema || (whole.type !== undefined && whole.type !== Object)) return;
  const metadata = { type: whole.source as 'body' | 'query', metatype: Object };
  const trials = [...whole.pipes, ...shared]
    .flatMap((pipe) => (!isPipeOf(pipe, ValidationPipe) && standalone(pipe, route)) || [])
    .map((pipe) => tryPipe(pipe, metadata));
  whole.schema = trials.find(({ schema }) => schema)?.schema;
  if (!whole.schema)
    whole.checkedUnseen = Promise.all(trials.map(({ refuses }) => refuses)).then((all) => all.includes(true));
}

/** Only for a warning: such a pipe may let an absent value by, so its schema would not say whether it is required. */
function tryNamed(parameter: RouteParameter, route: Route): void {
  const { source, name, type, pipes } = parameter;
  if (source !== 'body' && source !== 'query') return;
  const trials = pipes
    .flatMap((pipe) => (!isPipeOf(pipe, ...NEST_PIPES) && standalone(pipe, route)) || [])
    .map((pipe) => tryPipe(pipe, { type: source, metatype: Object, data: name }));
  // Any pipe for text fails on the probe, so a refusal alone counts only for an object in a body.
  const isObject = source === 'body' && type === Object;
  parameter.checkedUnseen = Promise.all(
    trials.map(async ({ schema, refuses }) => schema !== undefined || (isObject && (await refuses))),
  ).then((all) => all.includes(true));
}

function observedIn({ index, data, factory }: Recorded, route: Route): RouteParameter[] {
  const reads = readsOf(factory!, data, { type: route.controller, handler: handlerOf(route) });
  const found = (['query', 'body'] as const).flatMap((source) => {
    const { names, whole } = reads[source];
    return [...names, ...(whole ? [undefined] : [])].map((name) => ({
      index,
      source,
      name,
      pipes: [],
      observed: true,
    }));
  });
  return [...found, { index, source: 'request', pipes: [], observed: true }];
}
