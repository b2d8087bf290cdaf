import { Logger, type Type } from '@nestjs/common';

import { compileFields, type FieldPart, type InputShape, isDtoClass, type NamedPart } from '../../schema';
import { pipeRulesOf, type ShapeSettings } from '../../schema';
import type { Fields } from '../../utils/objects';
import type { Route } from '../route-address';
import type { PathParameter } from '../route-path';
import { namesOf, type PlaceInput, placeInputOf, spread } from './place-input';
import { typesOf } from './references';
import { consumedBy, parametersOf, pipesInForce, type RouteParameter } from './route-parameters';
import { looseDtosOf, requestUseOf, undecoratedIn } from './unlisted';
import { demandsFile, filePart, type UploadField, uploadFieldOf, uploadsOf } from './uploads';

/** A place that can hold any number of values. */
export type OpenPlace = 'query' | 'body';

/** Where each of a tool's arguments goes in the request. A name may be in several places. */
export interface Layout {
  path: string[];
  query: string[];
  body: string[];
  headers: string[];
  /** The arguments that are files. The body is a multipart form wherever this is set. */
  files: string[] | undefined;
  /** The places that are one argument, which has the place's name. */
  whole: OpenPlace[];
  /** The place of any other argument. */
  rest: OpenPlace | undefined;
  /** The route reads a body, so one is sent even if it is empty. */
  hasBody: boolean;
  /** The route might have read an argument that is not listed, so the model is told of one that is dropped. */
  takesUnlisted: boolean;
}

/** A route's flat input, and the way from its arguments back to the parts of a request. */
export interface RouteInput {
  shape: InputShape;
  layout: Layout;
  parameters: RouteParameter[];
  /** It may read from the request what nothing shows. */
  unseen: boolean;
}

/** What an input is made from, besides the route. */
export interface InputOptions {
  inPath: PathParameter[];
  /** Where the verb carries its data. */
  usualPlace: OpenPlace;
  /** The tool's own `input` or `inputSchema`. */
  declared: InputShape | undefined;
  /** The route is one of a whole controller's, so a type that is not known must not stop the boot. */
  tolerant: boolean;
  settings: ShapeSettings;
}

type Places = Record<'path' | OpenPlace, PlaceInput>;

const UNSEEN_REMEDY = 'If a pipe has a schema, keep that in a property of the pipe, or give it as input';

/** Makes one input of all that a route reads. Throws where it cannot. */
export function routeInput(route: Route, given: InputOptions): RouteInput {
  const { inPath, declared } = given;
  // A decorator that looks in several places, as for a token, is no reason to send a GET a body.
  const parameters = parametersOf(route).filter(
    ({ observed, source }) => !(observed && source === 'body' && given.usualPlace === 'query'),
  );
  const { parameters: read, unseen } = requestUseOf(route, parameters, declared !== undefined);
  parameters.push(...read);
  // A ValidationPipe's groups and whitelist decide what a DTO takes. One DTO's own pipe says nothing of another DTO.
  const [dto, other] = parameters.filter(({ source, type }) => ['query', 'body'].includes(source) && isDtoClass(type));
  const settings = { ...given.settings, pipes: pipeRulesOf(pipesInForce(route, other ? undefined : dto)) };
  const options = { ...given, settings };
  // A route that takes `@RawBody()` alone reads the same bytes.
  if (!parameters.some(({ source }) => source === 'body')) {
    const raw = parameters.find(({ source }) => source === 'raw body');
    if (raw) parameters.push({ index: raw.index, source: 'body', pipes: [], observed: true });
  }
  const [path, query, body] = (['path', 'query', 'body'] as const).map((place) =>
    placeInputOf(place, parameters, route, settings),
  );
  const places = { path: pathInputOf(path, inPath, settings), query, body };
  const files = filesOf(route, parameters, body, options);
  if (!declared) for (const place of ['query', 'body'] as const) checkKnown(place, places[place], route, options);
  if (!declared) for (const one of parameters) void warnOfUnseen(one, places, route);

  const names = (place: keyof Places): string[] => places[place].parts.flatMap((part) => namesOf(part, settings));
  const listed = [...names('path'), ...names('query'), ...names('body')];
  // An open place needs no argument of its own where its name is taken.
  for (const place of [query, body])
    if (place.open && !place.erased && place.whole && listed.includes(place.whole.name)) place.whole = undefined;
  const loose = declared ? [] : looseDtosOf(route, parameters);
  if (!body.open && !query.open) warnOfUndecorated(loose, parameters, listed, route);
  const layout: Layout = {
    path: inPath.map(({ name }) => name),
    query: names('query'),
    body: names('body'),
    headers: [],
    files: files?.map(({ name }) => name),
    whole: (['query', 'body'] as const).filter((place) => places[place].whole),
    rest: body.open ? 'body' : query.open ? 'query' : undefined,
    hasBody: body.parts.length > 0 || parameters.some(({ source }) => source === 'body') || body.whole !== undefined,
    takesUnlisted: unseen || loose.length > 0,
  };
  const shape = compileFields(mergedParts(places, files ?? [], layout, settings), settings);
  if (declared) fit(declared, shape, places, layout, parameters, options.usualPlace);
  return { shape: declared ?? shape, layout, parameters, unseen };
}

/** The path itself says which names there are. A handler that picks another never gets it. */
function pathInputOf({ parts }: PlaceInput, inPath: PathParameter[], settings: ShapeSettings): PlaceInput {
  const isInPath = (name: string): boolean => inPath.some((one) => one.name === name);
  const dtos = parts.filter((part) => 'dto' in part && namesOf(part, settings).every(isInPath));
  const covered = dtos.flatMap((part) => namesOf(part, settings));
  const named = parts.filter((part) => !dtos.includes(part)).flatMap((part) => spread(part, settings));
  const others = inPath
    .filter(({ name }) => !covered.includes(name))
    .map(({ name, optional }) => ({
      name,
      type: String,
      ...named.find((one) => one.name === name),
      required: !optional,
    }));
  return { parts: [...dtos, ...others], open: false };
}

/** The file arguments of a route that takes a form. Those that its body describes are taken out of `body`. */
function filesOf(
  route: Route,
  parameters: RouteParameter[],
  body: PlaceInput,
  { declared, settings }: InputOptions,
): NamedPart[] | undefined {
  const uploads = uploadsOf(route);
  const takers = parameters.filter(({ source }) => source === 'file' || source === 'files');
  const consumed = consumedBy(route);
  const properties = (shape: InputShape | undefined, asArguments: boolean): UploadField[] =>
    Object.entries((shape?.schema.properties ?? {}) as Fields).flatMap(
      ([name, one]) => uploadFieldOf(name, one, asArguments) ?? [],
    );
  const isForm = uploads !== undefined || takers.length > 0 || consumed[0] === 'multipart/form-data';
  // A handler that asks Fastify's request for its files shows nothing of that, so its `input` has to.
  const asked = properties(declared, isForm || (route.fastify && !parameters.some(({ source }) => source === 'body')));
  if (!isForm && asked.length === 0) return undefined;

  const described = body.parts.flatMap((part) => spread(part, settings));
  const stated = [...asked, ...described.flatMap(({ name, schema }) => uploadFieldOf(name, schema, false) ?? [])];
  const guessed = takers.slice(0, 1).map(({ source }) => ({ name: source, many: source === 'files' }));
  const fields = uploads?.fields ?? (stated.length > 0 ? stated : guessed);
  // Fastify's `request.file()` takes a file under any name.
  if (fields === guessed && guessed.length > 0 && !(route.fastify && takers[0].observed)) {
    warn(
      route,
      `its upload's field could not be found, and is taken to be "${guessed[0].name}". Name it in @ApiBody or input`,
    );
  }
  const isFile = (name: string): boolean => [...fields, ...stated].some((field) => field.name === name);
  if (described.some(({ name }) => isFile(name))) body.parts = described.filter(({ name }) => !isFile(name));
  const demanded = fields.length === 1 && takers.some(demandsFile);
  return [...new Map(fields.map((field) => [field.name, field])).values()].map((field) => {
    const known = described.find(({ name }) => name === field.name);
    const description = known?.schema?.description as string | undefined;
    return filePart(field, uploads?.maxBytes, { description, required: demanded || known?.required });
  });
}

function checkKnown(place: OpenPlace, { erased }: PlaceInput, route: Route, { tolerant }: InputOptions): void {
  if (!erased) return;
  const why = erased.typed?.problem
    ? `has no JSON form: ${erased.typed.problem}`
    : 'is erased or declares no properties';
  const cause = `the type of its ${place} (parameter ${erased.index + 1}) ${why}`;
  const remedy =
    'Switch on the compiler plugin, set the input option, or make it a class with class-validator decorators';
  const piped = erased.pipes.length > 0 ? `. ${UNSEEN_REMEDY}` : '';
  if (!tolerant) throw new Error(`${cause}. ${remedy}, imported without "type"${piped}`);
  warn(route, `${cause}, so the argument "${place}" takes any object. ${remedy}${piped}`);
}

/** A parameter's type is what its pipe gives, which need not be what the pipe takes. */
async function warnOfUnseen(
  { source, name, checkedUnseen }: RouteParameter,
  places: Places,
  route: Route,
): Promise<void> {
  if (!(await checkedUnseen) || (!name && places[source as OpenPlace].erased)) return;
  const subject = name ? `"${name}"` : `its ${source}`;
  warn(route, `${subject} is listed by its type, and a pipe checks it by rules that cannot be seen. ${UNSEEN_REMEDY}`);
}

function warnOfUndecorated(loose: Type<object>[], parameters: RouteParameter[], listed: string[], route: Route): void {
  const wholes = loose.filter((dto) => parameters.some(({ type, name }) => type === dto && !name));
  const lost = wholes.flatMap((dto) =>
    undecoratedIn(dto).flatMap((key) => (listed.includes(key) ? [] : `${dto.name}.${key}`)),
  );
  if (lost.length > 0)
    warn(route, `a property without a decorator is no argument: ${lost.join(', ')}. Give it @Allow() or @Exclude()`);
}

/** One argument feeds every place that has its name. The body says most about it, and the path least. */
function mergedParts(places: Places, files: NamedPart[], layout: Layout, settings: ShapeSettings): FieldPart[] {
  const taken = new Set<string>();
  const keep = (parts: FieldPart[]): FieldPart[] => {
    const kept = parts.flatMap((part) =>
      namesOf(part, settings).some((name) => taken.has(name))
        ? spread(part, settings).filter(({ name }) => !taken.has(name))
        : part,
    );
    parts.forEach((part) => namesOf(part, settings).forEach((name) => taken.add(name)));
    return kept;
  };
  nestOnConflict(places, layout, settings);
  const wholes = [places.query.whole, places.body.whole].filter((whole) => whole !== undefined);
  const clash = [...wholes, ...files].find(({ name }) =>
    [...layout.path, ...layout.query, ...layout.body].includes(name),
  );
  if (clash) throw new Error(`"${clash.name}" would be the name of two arguments. Rename the parameter that has it`);
  const [body, query, path] = [places.body, places.query, places.path].map(({ parts }) => keep(parts));
  return [...path, ...query, ...body, ...wholes, ...files];
}

/** A list or an object cannot also be a segment of the path. The body that has such a one becomes a single argument. */
function nestOnConflict({ body }: Places, layout: Layout, settings: ShapeSettings): void {
  if (body.whole || !layout.body.some((name) => layout.path.includes(name))) return;
  const { schema, fields } = compileFields(body.parts, settings);
  const properties = schema.properties as Record<string, Fields>;
  const isComposite = (name: string): boolean =>
    layout.body.includes(name) &&
    typesOf(properties[name], schema).every((type) => type === 'array' || type === 'object');
  if (!layout.path.some(isComposite)) return;
  body.whole = { name: 'body', type: Object, required: fields.some(({ required }) => required), schema };
  body.parts = [];
  layout.body = [];
  layout.whole.push('body');
}

/** Finds a place for each name of a declared input, which may leave the route's optional names out. */
function fit(
  declared: InputShape,
  own: InputShape,
  places: Places,
  layout: Layout,
  parameters: RouteParameter[],
  usualPlace: OpenPlace,
): void {
  const names = declared.fields.map(({ name }) => name);
  // An object without a list of properties is what the input describes, unless the input names that very argument.
  const isDescribed = (place: OpenPlace): boolean => {
    const { whole, open } = places[place];
    return open || (whole?.schema !== undefined && typesOf(whole.schema).join() === 'object' && !names.includes(place));
  };
  const described = (['query', 'body'] as const).filter(isDescribed);
  layout.whole = layout.whole.filter((place) => !described.includes(place));
  const readsRequest = parameters.some(({ source }) => source === 'request');
  const rest = described.length === 1 ? described[0] : described.length > 0 || readsRequest ? usualPlace : undefined;
  const headers = parameters.filter(({ source }) => source === 'header').map(({ name }) => name?.toLowerCase());

  const placed = [...layout.path, ...layout.query, ...layout.body, ...(layout.files ?? []), ...layout.whole];
  for (const name of names.filter((one) => !placed.includes(one))) {
    if (headers.includes(name.toLowerCase())) layout.headers.push(name);
    else if (rest) layout[rest].push(name);
    else throw new Error(`its input has "${name}", which no @Param, @Query, @Body or @Req reads. Remove it`);
  }
  layout.rest = declared.schema.additionalProperties ? rest : undefined;
  layout.hasBody ||= layout.body.length > 0 || layout.rest === 'body';
  const missing = own.fields.find(({ name, required }) => required && placed.includes(name) && !names.includes(name));
  if (missing) throw new Error(`its input lacks "${missing.name}", which the route needs. Add it`);
}

function warn({ controller, key }: Route, message: string): void {
  new Logger('Mcp').warn(`${controller.name}.${key}: ${message}.`);
}
