import { compileFields, type FieldPart, isDtoClass, type JsonSchema, type NamedPart } from '../../schema';
import type { ShapeSettings } from '../../schema';
import type { Route } from '../route-address';
import { declares, namedPart, type NamedValue } from './named-part';
import { jsonSchemaOf, propertySchemaOf, withJsonNote } from './pipe-schemas';
import { detached, refersToSwagger, singleObjectOf, typesOf } from './references';
import { type Documented, documentedOf, type RouteParameter } from './route-parameters';
import { FILE_SCHEMA } from './uploads';

/** What a route reads from one place of a request: its path, its query or its body. */
export interface PlaceInput {
  parts: FieldPart[];
  /** The one argument that is the whole place, where that has no list of properties. */
  whole?: NamedPart;
  /** It takes properties that are not listed. */
  open: boolean;
  /** The parameter of which nothing says what it takes. */
  erased?: RouteParameter;
}

const ANY_PROPERTIES = {
  query: 'The query parameters, by name',
  body: 'The JSON body of the request',
};

/** Works out the arguments for one place. */
export function placeInputOf(
  place: NamedValue['place'],
  all: RouteParameter[],
  route: Route,
  settings: ShapeSettings,
): PlaceInput {
  const documented = documentedOf(route, place);
  const parameters = all.filter(({ source }) => source === place);
  const docs = documented.find(({ name }) => !name);
  const wholes: (RouteParameter | undefined)[] = parameters.filter(({ name }) => !name);
  // Swagger may describe what the handler takes from `@Req()`.
  if (docs && wholes.length === 0 && parameters.every(({ observed }) => observed)) wholes.push(undefined);
  const inputs = wholes.map((parameter) => {
    const input = wholeInputOf(place, parameter, docs, route, settings);
    return parameter?.observed && !docs ? allOptional(input) : input;
  });

  const parts: FieldPart[] = [];
  const names = new Set<string>();
  const add = (part: FieldPart): void => {
    const own = namesOf(part, settings);
    if (!own.some((name) => names.has(name))) parts.push(part);
    else if ('dto' in part) spread(part, settings).forEach(add);
    own.forEach((name) => names.add(name));
  };
  inputs.forEach((input) => input.parts.forEach(add));
  const byName = [...parameters].sort((a, b) => Number(a.observed ?? false) - Number(b.observed ?? false));
  for (const { name } of [...parameters, ...documented]) {
    if (!name) continue;
    const parameter = byName.find((one) => one.name === name);
    add(namedPart({ name, place, parameter, docs: documented.find((one) => one.name === name) }, route, settings));
  }

  // Where names are given beside an untyped whole, they are taken to be what it holds.
  const listed = documented.some(({ name }) => name) || inputs.some((input) => input.parts.length > 0);
  const unlisted = inputs.find((input) => input.whole && !(listed && input.open));
  return { parts, whole: unlisted?.whole, erased: unlisted?.erased, open: inputs.some(({ open }) => open) };
}

/** The names of the arguments that a part stands for. */
export function namesOf(part: FieldPart, settings: ShapeSettings): string[] {
  return 'dto' in part ? compileFields([part], settings).fields.map(({ name }) => name) : [part.name];
}

/** A part for each of a DTO's properties, so that some of them can be left out. */
export function spread(part: FieldPart, settings: ShapeSettings): NamedPart[] {
  if (!('dto' in part)) return [part];
  const { schema } = compileFields([part], settings);
  return propertiesOf(schema, schema);
}

function wholeInputOf(
  place: NamedValue['place'],
  parameter: RouteParameter | undefined,
  docs: Documented | undefined,
  route: Route,
  settings: ShapeSettings,
): PlaceInput {
  const checked = parameter?.schema && jsonSchemaOf(parameter.schema);
  const documentedType = docs?.isArray ? undefined : docs?.type;
  const dto = [parameter?.type, documentedType].find((type) => declares(type, settings));
  if (!checked && dto) return { parts: [{ dto }], open: false };

  const named = (): NamedPart => ({
    ...namedPart({ name: place, place, parameter, docs }, route, settings),
    required: true,
  });
  if (!checked && place === 'body') {
    if (parameter?.type === Buffer) return wholeOf({ name: place, type: Object, required: true, schema: FILE_SCHEMA });
    if (docs?.isArray || [Array, String].some((type) => type === parameter?.type)) return wholeOf(named());
  }

  const stated = refersToSwagger(docs?.schema) && !docs?.schema?.properties ? undefined : docs?.schema;
  const schema = checked ?? stated ?? parameter?.typed?.schema;
  const object = schema && singleObjectOf(schema);
  const open = object ? Boolean(object.additionalProperties) || !object.properties : false;
  if (object?.properties && !(open && Object.keys(object.properties).length === 0)) {
    const parts = propertiesOf(object, schema!);
    for (const part of checked ? parts : []) {
      part.schema &&= withJsonNote(part.schema, propertySchemaOf(parameter!.schema!, part.name));
    }
    return { parts, open };
  }
  if (place === 'path') return { parts: [], open: false };
  if (schema && !object && typesOf(schema).length > 0) {
    return wholeOf({ name: place, type: Object, required: true, description: docs?.description, schema });
  }

  const description = docs?.description ?? parameter?.typed?.description ?? ANY_PROPERTIES[place];
  const anything = object ? detached(object, schema) : { type: 'object', additionalProperties: true };
  const whole = { name: place, type: Object, required: false, description, schema: anything };
  const known = schema !== undefined || parameter?.observed || (parameter?.typed && !parameter.typed.problem);
  // A class with no property at all takes nothing, but without the compiler plugin that cannot be known.
  if (isDtoClass(parameter?.type) && known && !schema) return { parts: [], open: false };
  return { parts: [], whole, open: true, erased: known ? undefined : parameter };
}

/** A cast checks nothing, so the route may well do without what its type demands. */
function allOptional({ parts, whole, ...rest }: PlaceInput): PlaceInput {
  const optional = parts.map((part) => ({ ...part, required: false }));
  return { ...rest, parts: optional, whole: whole && { ...whole, required: false } };
}

function wholeOf(whole: NamedPart): PlaceInput {
  return { parts: [], whole, open: false };
}

function propertiesOf(object: JsonSchema, root: JsonSchema): NamedPart[] {
  const required = (object.required ?? []) as string[];
  return Object.entries(object.properties as Record<string, JsonSchema>).map(([name, property]) => ({
    name,
    type: Object,
    required: required.includes(name),
    schema: refersToSwagger(property) || typeof property !== 'object' ? undefined : detached(property, root),
  }));
}
