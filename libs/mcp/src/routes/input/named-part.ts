import {
  DefaultValuePipe,
  ParseArrayPipe,
  ParseBoolPipe,
  ParseEnumPipe,
  ParseFloatPipe,
  ParseIntPipe,
  ParseUUIDPipe,
  type Type,
} from '@nestjs/common';

import { compileFields, isDtoClass, type JsonSchema, type NamedPart, type ShapeSettings } from '../../schema';
import { defined, isFields } from '../../utils/objects';
import type { Route } from '../route-address';
import { jsonSchemaOf, takesNothing, withJsonNote } from './pipe-schemas';
import { detached, refersToSwagger, typesOf, withoutDefinitions } from './references';
import { type Documented, hasOwnPipe, isPipeOf, type RouteParameter, standalone } from './route-parameters';

/** One value of a request, and all that speaks of it. */
export interface NamedValue {
  name: string;
  place: 'path' | 'query' | 'body';
  parameter: RouteParameter | undefined;
  docs: Documented | undefined;
}

interface ParserPipe {
  options?: { optional?: boolean; items?: unknown };
  enumType?: object;
}

const SCALARS: unknown[] = [String, Number, Boolean, Date];
const ITEM_TYPES = new Map<unknown, string>([
  [Number, 'number'],
  [Boolean, 'boolean'],
  [String, 'string'],
]);
const PARSERS: [Type<object>, unknown, JsonSchema?][] = [
  [ParseIntPipe, Number, { type: 'integer' }],
  [ParseFloatPipe, Number],
  [ParseBoolPipe, Boolean],
  [ParseUUIDPipe, String, { format: 'uuid' }],
  [ParseArrayPipe, Array],
  [ParseEnumPipe, undefined],
];

/** The argument for one value. Its schema outranks its pipes, then Swagger, then its TypeScript type. */
export function namedPart(value: NamedValue, route: Route, settings: ShapeSettings): NamedPart {
  const { name, place, parameter, docs } = value;
  const pipes = parameter?.pipes ?? [];
  const description = docs?.description ?? parameter?.typed?.description;
  const fallback = pipes.find((pipe) => isPipeOf(pipe, DefaultValuePipe));
  const checked = parameter?.schema && jsonSchemaOf(parameter.schema);
  if (checked) {
    const required = !fallback && !takesNothing(parameter.schema!);
    return { name, type: Object, required, description, schema: withJsonNote(checked, parameter.schema) };
  }

  const [parser, parsed, keywords] = PARSERS.find(([type]) => pipes.some((pipe) => isPipeOf(pipe, type))) ?? [];
  const pipe = (parser && pipes.find((one) => isPipeOf(one, parser))) as ParserPipe | undefined;
  const demanded = pipe ? !pipe.options?.optional : isRequiredByType(parameter);
  const required = !fallback && (docs?.required ?? demanded);
  const stated = refersToSwagger(docs?.schema) ? undefined : docs?.schema;
  const choices = pipe?.enumType && Object.entries(pipe.enumType).filter(([label]) => Number.isNaN(Number(label)));

  // After a pipe of the app's own, the reflected type is what the pipe gives and not what the request holds.
  const fits = (type: unknown): boolean =>
    SCALARS.includes(type) || (place !== 'path' && (type === Array || (place === 'body' && declares(type, settings))));
  const type = [parsed, docs?.isArray ? Array : undefined, parameter?.type, docs?.type].find(fits);
  const listed = [pipe?.options?.items, docs?.type];
  const items = type === Array ? itemsOf(listed, settings) : undefined;
  const known: JsonSchema = {
    ...keywords,
    ...items,
    ...(choices && { enum: choices.map(([, one]) => one as unknown) }),
    ...stated,
  };

  const typed = isDtoClass(type) ? undefined : typedSchemaOf(value, route, settings);
  const initial = (fallback as { defaultValue?: unknown } | undefined)?.defaultValue ?? parameter?.typed?.default;
  if (typed && agrees(typed, type, known)) {
    return {
      name,
      type: typed.type && type ? type : Object,
      required,
      description,
      schema: withDefault({ ...typed, ...known }, initial),
    };
  }
  if (type === Array && place === 'query') known.items ??= { type: 'string' };
  const schema = Object.keys(known).length > 0 ? withDefault(known, initial) : undefined;
  return { name, type: type ?? (place === 'body' ? Object : String), required, description, schema };
}

/** Whether a type is a class that declares a property. */
export function declares(type: unknown, settings: ShapeSettings): type is Type<object> {
  return isDtoClass(type) && compileFields([{ dto: type }], settings).fields.length > 0;
}

function isRequiredByType(parameter: RouteParameter | undefined): boolean {
  // A pipe of the app's own may fill in for a missing value.
  return Boolean(parameter?.typed?.schema) && !parameter!.typed!.optional && !hasOwnPipe(parameter!);
}

/** The schema of a parameter's type, as far as that is the type of what the request holds. */
function typedSchemaOf(
  { place, parameter }: NamedValue,
  route: Route,
  settings: ShapeSettings,
): JsonSchema | undefined {
  if (!parameter) return undefined;
  const { type, typed } = parameter;
  const own = hasOwnPipe(parameter);
  if (own && place !== 'body' && isDtoClass(type) && !parsesJson(parameter, route)) return undefined;
  const schema = declares(type, settings) ? compileFields([{ dto: type }], settings).schema : typed?.schema;
  if (!schema) return undefined;
  const types = typesOf(schema);
  if (place === 'path' && types.some((one) => one === 'object' || one === 'array')) return undefined;
  if (!own) return schema;
  if (types.includes('object')) return parsesJson(parameter, route) || place === 'body' ? schema : undefined;
  return types.includes('array') ? schema : undefined;
}

/** Whether one of a parameter's pipes turns JSON text into the object that it stands for. */
function parsesJson({ pipes, type }: RouteParameter, route: Route): boolean {
  return pipes.some((pipe) => {
    try {
      const made: unknown = standalone(pipe, route)?.transform('{"a":1}', { type: 'query', metatype: type as Type });
      if (made instanceof Promise) made.catch(() => undefined);
      return isFields(made) && made.a === 1;
    } catch {
      return false;
    }
  });
}

/** Whether a TypeScript type only adds to what the decorators say. */
function agrees(typed: JsonSchema, type: unknown, known: JsonSchema): boolean {
  const decided = known.type ?? (type === Array ? 'array' : type === Date ? 'string' : ITEM_TYPES.get(type));
  if (decided === undefined) return !('enum' in known || 'anyOf' in known || 'oneOf' in known);
  // Keywords cannot be laid over the branches of a union, such as that of a type with null.
  if (!typed.type && Object.keys(known).length > 0) return false;
  const loosely = (one: unknown): unknown => (one === 'integer' ? 'number' : one);
  return typesOf(typed).every((one) => loosely(one) === loosely(decided));
}

function itemsOf(types: unknown[], settings: ShapeSettings): JsonSchema | undefined {
  const dto = types.find((type) => declares(type, settings));
  const root = dto && compileFields([{ dto }], settings).schema;
  if (root) return detached({ items: withoutDefinitions(root) }, root);
  const type = types.map((one) => ITEM_TYPES.get(one)).find(Boolean);
  return type ? { items: { type } } : undefined;
}

function withDefault(schema: JsonSchema, initial: unknown): JsonSchema {
  const fits = typeof initial === schema.type || (schema.type === 'integer' && Number.isInteger(initial));
  return defined({ default: fits && typeof initial !== 'object' ? initial : undefined, ...schema });
}
