import type { Type } from '@nestjs/common';
import type { ExposeOptions } from 'class-transformer';
import { getMetadataStorage, type ValidationArguments } from 'class-validator';
import { defined, type Fields } from '../../utils/objects';
import { MCP_PROPERTY, type PropertyOptions } from '../property-options';
import type { Reviver } from '../types/reviver';
import type { Condition } from './field-model';
import { type Store, transformerStorageOf, type TransformUse, type TypeHint } from './transformer-storage';

/** One use of a class-validator decorator. */
export interface Validation {
  type: string;
  name?: string;
  propertyName: string;
  constraintCls?: new () => object;
  constraints?: unknown[];
  message?: string | ((args: ValidationArguments) => string);
  each?: boolean;
  validateIf?: Condition;
}

/** All that the decorators of four libraries say about one property. */
export interface Declaration {
  property: string;
  reflected: unknown;
  validations: Validation[];
  options: PropertyOptions;
  /** From `@ApiProperty` and the Swagger CLI plugin. */
  swagger: Fields;
  type?: TypeHint;
  /** One whose options were resolved for a pipe is a copy, and names the entry that class-transformer holds. */
  transforms: (TransformUse & { original?: TransformUse })[];
  expose?: ExposeOptions;
  exclude?: ExposeOptions;
  /** Only a compiler plugin, which lists every property, knows of it. */
  implicit: boolean;
  /** Why the type that the compiler plugin found has no JSON form, where no decorator gives it one. */
  problem?: string;
  reviver?: Reviver;
  /** It has `@McpProperty`, which keeps it under a whitelist. */
  annotated?: boolean;
  /** What the options of the app's `ValidationPipe` make of it. Absent where there is no such pipe. */
  piped?: { stripped: boolean; skipsAbsent: boolean; skipsNull: boolean; losesInitial: boolean };
}

/** Saves reading the source of these; the last three are built in, but not native. */
const COMMON = new Set<unknown>([String, Number, Boolean, Array, Object, Date, Buffer, URL, URLSearchParams]);

/** Whether a reflected type is a class of the app's own, not `Object`, `String`, `Array` or another built-in. */
export function isDtoClass(type: unknown): type is Type<object> {
  if (typeof type !== 'function' || !type.prototype) return false;
  if (COMMON.has(type)) return false;
  return !/\{\s*\[native code\]\s*\}\s*$/.test(Function.prototype.toString.call(type).slice(-40));
}

/** Whether `@Exclude()` on the class hides all that is not exposed. */
export function excludesAll(type: Type<object>, otherwise?: string): boolean {
  const strategy = transformerStorageOf(type).getStrategy(type);
  return (strategy === 'none' ? otherwise : strategy) === 'excludeAll';
}

/** Whether class-transformer would write an instance of a class in any other way than JSON does. */
export function hasTransformerMetadata(type: unknown): boolean {
  const { _excludeMetadatas, _exposeMetadatas, _transformMetadatas } = transformerStorageOf(type);
  return lineage(type).some((owner) =>
    [_excludeMetadatas, _exposeMetadatas, _transformMetadatas].some((store) => store.has(owner)),
  );
}

/** Whether class-validator would check anything of a class. */
export function hasValidators(type: unknown): boolean {
  return lineage(type).some((owner) => validationsOf(owner).some((validation) => validation.type !== MCP_PROPERTY));
}

/** Whether a class has a validator of no property, as a class decorator registers for a rule over several. */
export function hasClassValidators(type: unknown): boolean {
  return lineage(type).some((owner) =>
    validationsOf(owner).some(({ propertyName }) => typeof propertyName !== 'string'),
  );
}

/** A declaration that says nothing yet. */
export function blankDeclaration(property: string, reflected: unknown): Declaration {
  return { property, reflected, validations: [], options: {}, swagger: {}, transforms: [], implicit: true };
}

/** The declared properties of a class, those of its base classes first. */
export function declarationsOf(type: Type<object>): Declaration[] {
  const found = new Map<string, Declaration>();
  const at = (property: string, explicit = true): Declaration => {
    const declaration = found.get(property) ?? blankDeclaration(property, reflectedType(type, property));
    found.set(property, declaration);
    if (explicit) declaration.implicit = false;
    return declaration;
  };
  const each = <T>(store: Store<T>, owner: unknown, apply: (declaration: Declaration, entry: T) => void): void =>
    store.get(owner)?.forEach((entry, property) => typeof property === 'string' && apply(at(property), entry));

  const transformer = transformerStorageOf(type);
  const ownValidations = validationsOf(type);
  for (const owner of lineage(type)) {
    for (const validation of validationsOf(owner)) {
      if (typeof validation.propertyName !== 'string') continue;
      const declaration = at(validation.propertyName);
      declaration.annotated ||= validation.type === MCP_PROPERTY;
      if (validation.type === MCP_PROPERTY) Object.assign(declaration.options, defined(validation.constraints![0]!));
      else if (owner === type || !overridden(validation, ownValidations)) declaration.validations.push(validation);
    }
    each(transformer._typeMetadatas, owner, (declaration, hint) => (declaration.type = hint));
    each(transformer._exposeMetadatas, owner, (declaration, { options }) => (declaration.expose = options ?? {}));
    each(transformer._excludeMetadatas, owner, (declaration, { options }) => (declaration.exclude = options ?? {}));
    each(transformer._transformMetadatas, owner, (declaration, list) =>
      declaration.transforms.push(...list.toReversed()),
    );
    for (const [property, data] of Object.entries(pluginMetadata(owner)))
      Object.assign(at(property, false).swagger, data);
  }
  const prototype = type.prototype as object;
  for (const key of (Reflect.getMetadata('swagger/apiModelPropertiesArray', prototype) ?? []) as string[]) {
    const data = (Reflect.getMetadata('swagger/apiModelProperties', prototype, key.slice(1)) ?? {}) as Fields;
    const { swagger } = at(key.slice(1));
    // `@ApiProperty` repeats the reflected type, which says less than the plugin's.
    const vague = swagger.type && (data.type === Array || data.type === Object);
    Object.assign(swagger, defined(vague ? { ...data, type: undefined } : data));
  }
  return [...found.values()];
}

function lineage(type: unknown): Type<object>[] {
  if (typeof type !== 'function' || !type.prototype) return [];
  return [...lineage(Object.getPrototypeOf(type)), type as Type<object>];
}

/** Reads the map itself: `getTargetValidationMetadatas` visits every class of the app, which makes boot quadratic. */
export function validationsOf(type: unknown): Validation[] {
  return validationStore().get(type) ?? [];
}

/** class-validator's metadata, by class. */
export function validationStore(): Map<unknown, Validation[]> {
  return (getMetadataStorage() as unknown as { validationMetadatas: Map<unknown, Validation[]> }).validationMetadatas;
}

/** As in class-validator, a subclass's decorators replace the inherited ones of the same type. */
function overridden(inherited: Validation, own: Validation[]): boolean {
  return own.some(({ propertyName, type }) => propertyName === inherited.propertyName && type === inherited.type);
}

function reflectedType(type: Type<object>, property: string): unknown {
  const prototype = type.prototype as object;
  const reflected: unknown = Reflect.getMetadata('design:type', prototype, property);
  const isMethod = reflected === Function && property in prototype;
  return isMethod ? Reflect.getMetadata('design:returntype', prototype, property) : reflected;
}

function pluginMetadata(type: Type<object>): Record<string, Fields> {
  if (!Object.hasOwn(type, '_OPENAPI_METADATA_FACTORY')) return {};
  return (type as unknown as { _OPENAPI_METADATA_FACTORY(): Record<string, Fields> })._OPENAPI_METADATA_FACTORY();
}
