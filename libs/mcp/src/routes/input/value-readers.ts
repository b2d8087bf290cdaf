import { type ArgumentMetadata, type Type, ValidationPipe } from '@nestjs/common';
import { type ClassTransformOptions, plainToInstance } from 'class-transformer';

import { isDtoClass, pipeRulesOf } from '../../schema';
import { declarationsOf } from '../../schema/model/declarations';
import type { Fields } from '../../utils/objects';
import type { ValueReader } from '../request/form-values';
import type { Route } from '../route-address';
import { parseWith, propertySchemaOf } from './pipe-schemas';
import { hasOwnPipe, isPipeOf, pipesInForce, type RouteParameter, type Source, standalone } from './route-parameters';

const PIPE_TYPES: Partial<Record<Source, ArgumentMetadata['type']>> = { path: 'param', query: 'query', body: 'body' };

/**
 * What a route makes of one value of its request, as far as that can be tried ahead of the request. A pipe that needs
 * a provider is never tried: it may reach the app's data, and no guard has run yet.
 */
export function readerOf(
  route: Route,
  parameters: RouteParameter[],
  source: Source,
  name: string,
): ValueReader | undefined {
  const own = parameters.filter((one) => one.source === source && !one.observed);
  const named = own.find((one) => one.name === name);
  if (named) return parameterReader(route, named);
  return own
    .filter((one) => !one.name)
    .map((whole) => propertyReader(route, whole, name))
    .find(Boolean);
}

/** The names of a body's properties that have a `@Transform`, which may expect text even in JSON. */
export function transformedIn(parameters: RouteParameter[]): string[] {
  return parameters
    .filter(({ source, name, type, schema }) => source === 'body' && !name && !schema && isDtoClass(type))
    .flatMap(({ type }) => declarationsOf(type as Type<object>))
    .filter(({ transforms }) => transforms.length > 0)
    .map(({ property, expose }) => expose?.name ?? property);
}

/** Whether a transform, a schema or a pipe may convert a value. A pipe that gives a class may look it up, so is not asked. */
export function isConverted(parameters: RouteParameter[], source: Source, name: string): boolean {
  return parameters.some((one) => {
    if (one.source !== source || (one.name ?? name) !== name) return false;
    if (one.name && !isDtoClass(one.type) && hasOwnPipe(one)) return true;
    if (one.schema || one.name || !isDtoClass(one.type)) return one.schema !== undefined;
    const declaration = declarationsOf(one.type).find(({ property, expose }) => (expose?.name ?? property) === name);
    return Boolean(declaration?.type ?? declaration?.transforms.length);
  });
}

function parameterReader(route: Route, parameter: RouteParameter): ValueReader | undefined {
  const { type, name, source, schema } = parameter;
  if (schema) return (parsed) => parseWith(schema, parsed);
  const pipes = parameter.pipes
    .filter((pipe) => !isPipeOf(pipe, ValidationPipe))
    .map((pipe) => standalone(pipe, route));
  if (!pipes.every((pipe) => pipe !== undefined)) return undefined;
  if (pipes.length === 0) {
    const options = transformOptionsOf(route, parameter);
    return options && isDtoClass(type) ? (parsed) => plainToInstance(type, parsed, options) : undefined;
  }
  const metadata = { type: PIPE_TYPES[source]!, metatype: type as Type, data: name };
  return async (parsed) => {
    for (const pipe of pipes) parsed = await pipe.transform(parsed, metadata);
    return parsed;
  };
}

function propertyReader(route: Route, whole: RouteParameter, name: string): ValueReader | undefined {
  const { type, schema } = whole;
  if (schema) {
    const property = propertySchemaOf(schema, name);
    return property && ((parsed) => parseWith(property, parsed));
  }
  const options = transformOptionsOf(route, whole);
  if (!options || !isDtoClass(type)) return undefined;
  const key = declarationsOf(type).find(({ expose }) => expose?.name === name)?.property ?? name;
  return (parsed) => (plainToInstance(type, parsed === undefined ? {} : { [name]: parsed }, options) as Fields)[key];
}

/** How class-transformer is run on a parameter. With no pipe in force it is not, and an app's own is taken to run it. */
function transformOptionsOf(route: Route, parameter: RouteParameter): ClassTransformOptions | undefined {
  const pipes = pipesInForce(route, parameter);
  return pipes.length > 0 ? pipeRulesOf(pipes).transformOptions : undefined;
}
