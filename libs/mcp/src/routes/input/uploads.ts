import { type NestInterceptor, ParseFilePipe } from '@nestjs/common';

import type { JsonSchema, NamedPart } from '../../schema';
import { ignore } from '../../utils/async';
import { defined, type Fields, isFields } from '../../utils/objects';
import type { Route } from '../route-address';
import { singleObjectOf } from './references';
import type { RouteParameter } from './route-parameters';

/** A field of a form that takes files. */
export interface UploadField {
  name: string;
  /** The argument is a list. */
  many: boolean;
  maxCount?: number;
}

/** What a route's upload interceptor takes. */
export interface Uploads {
  /** Absent where the interceptor does not show them. */
  fields: UploadField[] | undefined;
  maxBytes: number | undefined;
}

/** How an argument carries a file. */
export const FILE_SCHEMA = {
  type: 'object',
  properties: {
    name: { type: 'string', minLength: 1, maxLength: 255, description: 'The name of the file, such as report.pdf' },
    mimeType: { type: 'string', maxLength: 255, description: 'Its media type, such as application/pdf' },
    data: { type: 'string', description: 'Its content, in Base64' },
  },
  required: ['name', 'mimeType', 'data'],
};

type Limited = { limits?: { fileSize?: number } };
type UploadInterceptor = NestInterceptor & { multer?: Limited & Fields; options?: Limited };

/** What the route's `FileInterceptor`, or one of its kin, takes. One that the app has wrapped in its own counts too. */
export function uploadsOf(route: Route): Uploads | undefined {
  const instances = route.interceptors.map((one): unknown => route.instanceOf(one)).filter(isFields);
  for (const one of instances.flatMap((instance) => [instance, ...Object.values(instance).filter(isFields)])) {
    if (typeof one.intercept !== 'function') continue;
    const interceptor = one as unknown as UploadInterceptor;
    const { multer, options } = interceptor;
    if (typeof multer?.single === 'function')
      return { fields: multerFields(interceptor), maxBytes: multer.limits?.fileSize };
    if (isFields(options) && 'adapterHost' in one && route.fastify) {
      return { fields: 'storage' in one ? fastifyFields(interceptor) : undefined, maxBytes: options.limits?.fileSize };
    }
  }
  return undefined;
}

/** The upload field that a property's schema stands for: a file as Swagger writes it, or as a tool takes it. */
export function uploadFieldOf(name: string, schema: unknown, asArgument: boolean): UploadField | undefined {
  if (!isFields(schema)) return undefined;
  const many = schema.type === 'array' && isFields(schema.items);
  const item = (many ? schema.items : schema) as JsonSchema;
  const keys = Object.keys(singleObjectOf(item)?.properties ?? {});
  const isFile =
    item.format === 'binary' || item.type === 'file' || (asArgument && keys.sort().join() === 'data,mimeType,name');
  return isFile ? { name, many } : undefined;
}

/** The argument for an upload field. */
export function filePart(field: UploadField, maxBytes: number | undefined, known: Partial<NamedPart>): NamedPart {
  const { name, many, maxCount } = field;
  const { data } = FILE_SCHEMA.properties;
  const limited = Number.isFinite(maxBytes) && {
    data: { ...data, description: `${data.description}. At most ${maxBytes} bytes before encoding` },
  };
  const file = { ...FILE_SCHEMA, properties: { ...FILE_SCHEMA.properties, ...limited } };
  const schema = many
    ? defined({ type: 'array', items: file, maxItems: Number.isFinite(maxCount) ? maxCount : undefined })
    : file;
  return { name, type: Object, required: known.required ?? false, description: known.description, schema };
}

/** Whether a handler cannot do without the file of its `@UploadedFile()`. */
export function demandsFile({ source, pipes, typed }: RouteParameter): boolean {
  const checker = pipes.find((pipe) => pipe instanceof ParseFilePipe) as { fileIsRequired?: boolean } | undefined;
  if (checker) return checker.fileIsRequired !== false;
  return source === 'file' && typed !== undefined && !typed.optional;
}

/** The fields are kept in a closure, so a copy of the interceptor is run with a multer that only takes note. */
function multerFields(interceptor: UploadInterceptor): UploadField[] | undefined {
  let fields: UploadField[] | undefined;
  const noted = (found: UploadField[]): (() => void) => ((fields = found), ignore);
  const multer = {
    single: (name: string) => noted([{ name, many: false }]),
    array: (name: string, maxCount?: number) => noted([{ name, many: true, maxCount }]),
    fields: (list: UploadField[]) =>
      noted(list.map(({ name, maxCount }) => ({ name, many: maxCount !== 1, maxCount }))),
    any: () => noted([{ name: 'files', many: true }]),
    none: () => noted([]),
  };
  tryOn(Object.create(interceptor, { multer: { value: multer } }) as UploadInterceptor, { headers: {} });
  return fields;
}

/**
 * Fastify's interceptors show their fields in just one way: they count them in a `Map` between asking whether the
 * request is a form and reading it. That step is synchronous, so no other code runs while `Map` is watched.
 */
function fastifyFields(interceptor: UploadInterceptor): UploadField[] | undefined {
  const fields: UploadField[] = [];
  const original = Object.getOwnPropertyDescriptor(Map.prototype, 'set')!;
  const restore = (): boolean => Reflect.defineProperty(Map.prototype, 'set', original);
  function set(this: unknown, name: unknown, maxCount: unknown): unknown {
    if (typeof name === 'string' && typeof maxCount === 'number') fields.push({ name, many: maxCount !== 1, maxCount });
    return Reflect.apply(original.value as () => unknown, this, [name, maxCount]);
  }
  const request = {
    headers: {},
    isMultipart: () => Reflect.defineProperty(Map.prototype, 'set', { ...original, value: set }),
    parts: () => (restore(), (async function* () {})()),
  };
  try {
    tryOn(interceptor, request);
  } finally {
    restore();
  }
  return fields.length > 0 ? fields : undefined;
}

function tryOn(interceptor: NestInterceptor, request: object): void {
  const context = { switchToHttp: () => ({ getRequest: () => request, getResponse: () => ({}) }) };
  const run = async (): Promise<unknown> => interceptor.intercept(context as never, undefined as never);
  run().catch(ignore);
}
