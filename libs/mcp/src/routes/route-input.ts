import {
  BadRequestException,
  DefaultValuePipe,
  ParseArrayPipe,
  ParseBoolPipe,
  ParseEnumPipe,
  ParseFloatPipe,
  ParseIntPipe,
  ParseUUIDPipe,
  type Type,
} from '@nestjs/common';
import { PARAMTYPES_METADATA, ROUTE_ARGS_METADATA } from '@nestjs/common/constants';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum';

import {
  compileFields,
  compileInput,
  type FieldPart,
  type InputShape,
  isDtoClass,
  joined,
  type JsonSchema,
  type NamedPart,
  type ShapeSettings,
  type StandardSchema,
} from '../schema';
import type { Fields } from '../utils/objects';
import { detached, refersToSwagger, withoutDefinitions } from './references';
import type { PathParameter } from './route-path';

type Place = 'path' | 'query' | 'body';

/** A route's flat input, and the way from its arguments back to the parts of a request. */
export interface RouteInput {
  shape: InputShape;
  split(args: Fields): { query: Fields; body: unknown };
}

/** What Nest records of a parameter decorator, with the parameter's reflected type. */
interface Parameter {
  index: number;
  data?: string;
  pipes?: unknown[];
  schema?: StandardSchema;
  type: unknown;
}

/** What `@ApiParam`, `@ApiQuery` and `@ApiBody` record. */
interface Documented {
  in: string;
  name?: string;
  description?: string;
  required?: boolean;
  type?: unknown;
  isArray?: boolean;
  schema?: JsonSchema;
}

const KINDS = { path: RouteParamtypes.PARAM, query: RouteParamtypes.QUERY, body: RouteParamtypes.BODY };
const SCALARS: unknown[] = [String, Number, Boolean, Date];
const ITEM_TYPES = new Map<unknown, string>([
  [Number, 'number'],
  [Boolean, 'boolean'],
]);
const PARSERS: [Type<object>, unknown, JsonSchema?][] = [
  [ParseIntPipe, Number, { type: 'integer' }],
  [ParseFloatPipe, Number],
  [ParseBoolPipe, Boolean],
  [ParseUUIDPipe, String, { format: 'uuid' }],
  [ParseArrayPipe, Array],
  [ParseEnumPipe, undefined],
];

/** Makes one input of a route's `@Param`, `@Query` and `@Body`. Throws where two of them share a name. */
export function routeInput(
  controller: Type<object>,
  key: string,
  inPath: PathParameter[],
  settings: ShapeSettings,
): RouteInput {
  if (parametersOf(controller, key, RouteParamtypes.FILE, RouteParamtypes.FILES).length) {
    throw new Error('a tool call cannot upload a file. Write a tool of its own that takes the content as an argument');
  }
  const places = new Map<string, Place>();
  const parts: FieldPart[] = [];
  let wholeBody = false;

  const add = (place: Place, part: FieldPart): void => {
    const names = 'dto' in part ? compileFields([part], settings).fields.map(({ name }) => name) : [part.name];
    if (names.every((name) => places.get(name) === place)) return;
    for (const name of names) {
      if (places.has(name) && places.get(name) !== place) {
        throw new Error(
          `"${name}" is in both the ${places.get(name)} and the ${place}, and a tool's arguments are flat. ` +
            'Rename one of them, or leave it out of the DTO with OmitType',
        );
      }
      places.set(name, place);
    }
    parts.push(part);
  };

  for (const place of ['path', 'query', 'body'] as const) {
    const documented = documentedOf(controller, key).filter((one) => one.in === place);
    const parameters = parametersOf(controller, key, KINDS[place]);
    const named = (name: string): NamedPart => {
      const parameter = parameters.find(({ data }) => data === name);
      const docs = documented.find((one) => one.name === name);
      return namedPart(name, place, parameter, docs, settings);
    };

    for (const parameter of parameters.filter(({ data }) => !data)) {
      const docs = documented.find(({ name }) => !name);
      const flat = flatParts(parameter, docs, settings);
      if (flat) flat.forEach((part) => add(place, part));
      else if (place === 'body' && (docs?.schema || [Array, String].some((type) => type === parameter.type))) {
        wholeBody = true;
        add(place, { ...namedPart('body', place, parameter, docs, settings), required: true });
      } else if (place !== 'path' && !documented.some(({ name }) => name)) {
        throw new Error(
          `the type of its ${place} (parameter ${parameter.index + 1}) is erased or declares no properties. ` +
            'Make it a class with class-validator decorators, and import it without "type"',
        );
      }
    }
    if (place === 'path') {
      for (const { name, optional } of inPath) add(place, { ...named(name), required: !optional });
    } else {
      const names = [...parameters.map(({ data }) => data), ...documented.map(({ name }) => name)];
      for (const name of names) if (name) add(place, named(name));
    }
  }

  const hasBody = [...places.values()].includes('body');
  const pick = (args: Fields, place: Place): Fields =>
    Object.fromEntries(Object.entries(args).filter(([name]) => places.get(name) === place));
  const shape = compileFields(parts, settings);
  return {
    shape,
    split: (args) => ({
      query: withListsAsText(pick(args, 'query'), shape),
      body: wholeBody ? args.body : hasBody ? pick(args, 'body') : undefined,
    }),
  };
}

/** Throws unless the `input` that a route's tool declares can be sent to the route. It may leave optional names out. */
export function checkFit(declared: InputShape, route: InputShape): void {
  const has = ({ fields }: InputShape, wanted: string): boolean => fields.some(({ name }) => name === wanted);
  const extra = declared.fields.find(({ name }) => !has(route, name));
  if (extra) throw new Error(`its input has "${extra.name}", which no @Param, @Query or @Body reads. Remove it`);
  const missing = route.fields.find(({ name, required }) => required && !has(declared, name));
  if (missing) throw new Error(`its input lacks "${missing.name}", which the route needs. Add it`);
}

/** A list that the route splits out of text cannot go as a repeated key. */
function withListsAsText(query: Fields, { fields }: InputShape): Fields {
  for (const { name, separator } of fields) {
    const list = query[name];
    if (separator === undefined || !Array.isArray(list) || list.length === 0) continue;
    query[name] = joined(list, separator);
    if (query[name] === undefined) throw new BadRequestException(`No item of ${name} may contain "${separator}"`);
  }
  return query;
}

function parametersOf(controller: Type<object>, key: string, ...kinds: RouteParamtypes[]): Parameter[] {
  const all = (Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, key) ?? {}) as Record<string, Parameter>;
  const types = (Reflect.getMetadata(PARAMTYPES_METADATA, controller.prototype as object, key) ?? []) as unknown[];
  return Object.entries(all)
    .filter(([id]) => kinds.some((kind) => id.startsWith(`${kind}:`)))
    .map(([, parameter]) => ({ ...parameter, type: types[parameter.index] }))
    .sort((a, b) => a.index - b.index);
}

function documentedOf(controller: Type<object>, key: string): Documented[] {
  const method = (controller.prototype as Record<string, object>)[key];
  return (Reflect.getMetadata('swagger/apiParameters', method) ?? []) as Documented[];
}

/** The properties of a whole `@Param()`, `@Query()` or `@Body()`, if anything declares them. */
function flatParts(
  parameter: Parameter,
  docs: Documented | undefined,
  settings: ShapeSettings,
): FieldPart[] | undefined {
  const dto = [parameter.type, docs?.isArray ? undefined : docs?.type].find(isDtoClass);
  if (!parameter.schema && dto && compileFields([{ dto }], settings).fields.length) return [{ dto }];
  const schema = parameter.schema ? compileInput(parameter.schema, settings).schema : docs?.schema;
  if (!schema?.properties) return undefined;
  const required = (schema.required ?? []) as string[];
  return Object.entries(schema.properties as Record<string, JsonSchema>).map(([name, property]) => ({
    name,
    type: Object,
    required: required.includes(name),
    schema: refersToSwagger(property) ? undefined : detached(property, schema),
  }));
}

function namedPart(
  name: string,
  place: Place,
  parameter: Parameter | undefined,
  docs: Documented | undefined,
  settings: ShapeSettings,
): NamedPart {
  const pipes = parameter?.pipes ?? [];
  const use = (type: Type<object>): unknown => pipes.find((pipe) => pipe === type || pipe instanceof type);
  const [parser, parsed, keywords] = PARSERS.find(([type]) => use(type)) ?? [];
  const pipe = (parser && use(parser)) as { options?: { optional?: boolean; items?: unknown }; enumType?: object };
  const choices = pipe?.enumType && Object.entries(pipe.enumType).filter(([label]) => Number.isNaN(Number(label)));

  // After a pipe of the app's own, the reflected type is what the pipe gives and not what the request holds.
  const fits = (type: unknown): boolean =>
    SCALARS.includes(type) || (place !== 'path' && (type === Array || (place === 'body' && isDtoClass(type))));
  const listed = docs?.isArray ? Array : undefined;
  const type = [parsed, listed, parameter?.type, docs?.type].find(fits) ?? (place === 'body' ? Object : String);
  const item = [pipe?.options?.items, docs?.type].find(isDtoClass);
  const root = item && compileFields([{ dto: item }], settings).schema;
  const list = root
    ? detached({ items: withoutDefinitions(root) }, root)
    : place === 'query' && { items: { type: ITEM_TYPES.get(pipe?.options?.items ?? docs?.type) ?? 'string' } };

  const schema: JsonSchema = {
    ...keywords,
    ...(type === Array && list),
    ...(choices && { enum: choices.map(([, value]) => value as unknown) }),
    ...(refersToSwagger(docs?.schema) ? undefined : docs?.schema),
  };
  const demanded = parser !== undefined && !pipe.options?.optional;
  const required = !use(DefaultValuePipe) && (docs?.required ?? demanded);
  return { name, type, required, description: docs?.description, ...(Object.keys(schema).length > 0 && { schema }) };
}
