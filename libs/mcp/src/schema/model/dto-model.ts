import type { Type } from '@nestjs/common';
import { type ExposeOptions, TransformationType } from 'class-transformer';
import { compact, type Data } from '../json';
import { checkSchema } from '../raw/ajv';
import type { FieldPart } from '../shape';
import { constraintsOf } from './constraints';
import { blankDeclaration, type Declaration, declarationsOf, excludesAll } from './declarations';
import {
  type DtoModel,
  type FieldModel,
  type Purpose,
  type Transformer,
  type ValueModel,
  valueOf,
  wireType,
} from './field-model';
import { defaultOf, presenceOf } from './presence';
import { valueModelOf } from './value-model';

const models: Record<Purpose, WeakMap<object, DtoModel>> = {
  input: new WeakMap(),
  wire: new WeakMap(),
  output: new WeakMap(),
};

/** A mistake in a DTO, whose message already names the class and the property. */
class DeclarationError extends Error {}

/** The model of a DTO class, built once for each purpose. */
export function dtoModelOf(type: Type<object>, purpose: Purpose): DtoModel {
  return building(purpose, (modelOf) => modelOf(type));
}

/** One flat model of the parameters of a REST route. */
export function partsModelOf(parts: FieldPart[]): DtoModel {
  return building('wire', (modelOf) => {
    const model: DtoModel = { name: 'The route', type: undefined, create: () => ({}), fields: [], names: new Map() };
    const origins = new Map<string, string>();
    for (const part of parts) {
      const origin = 'dto' in part ? part.dto.name : `the parameter "${part.name}"`;
      const fields = 'dto' in part ? modelOf(part.dto).fields : [partField(part, modelOf)];
      for (const field of fields) {
        for (const name of [field.name, ...field.aliases]) {
          if (origins.has(name)) {
            throw new Error(
              `The property "${name}" comes from both ${origins.get(name)} and ${origin}. Rename one of them`,
            );
          }
          origins.set(name, origin);
          model.names.set(name, field);
        }
        model.fields.push(field);
      }
    }
    return model;
  });
}

type ModelOf = (type: Type<object>) => DtoModel;

function partField(part: Exclude<FieldPart, { dto: unknown }>, modelOf: ModelOf): FieldModel {
  const declaration = blankDeclaration(part.name, part.type);
  declaration.options = compact({ description: part.description, schema: part.schema });
  declaration.swagger.required = part.required;
  return blaming(`The parameter "${part.name}"`, () => fieldOf(declaration, [], 'wire', modelOf));
}

/** Models may refer to each other while they are built, so they are kept only once all of them are sound. */
function building<T>(purpose: Purpose, build: (modelOf: ModelOf) => T): T {
  const fresh = new Map<Type<object>, DtoModel>();
  const modelOf: ModelOf = (type) => {
    const known = models[purpose].get(type) ?? fresh.get(type);
    if (known) return known;
    const create = purpose === 'input' ? () => new type() as Data : () => ({});
    const model: DtoModel = { name: type.name, type, create, fields: [], names: new Map() };
    fresh.set(type, model);
    fill(model, type, purpose, modelOf);
    return model;
  };
  const result = build(modelOf);
  if (purpose !== 'output') fresh.forEach((model) => refuseEndless(model));
  fresh.forEach((model, type) => models[purpose].set(type, model));
  return result;
}

function fill(model: DtoModel, type: Type<object>, purpose: Purpose, modelOf: ModelOf): void {
  const all = declarationsOf(type);
  // Where a class has validators, a property without any is not meant to be set from outside.
  const guarded = purpose !== 'output' && all.some(({ validations }) => validations.length);
  const declarations = all.filter((one) => !(guarded && one.implicit) && isVisible(type, one, purpose));
  const samples = samplesOf(type, purpose);
  // A class that refers to itself asks whether it has properties before any is finished.
  for (const declaration of declarations) model.names.set(declaration.property, undefined as never);
  const fields = declarations.map((declaration) =>
    blaming(`${type.name}.${declaration.property}`, () => fieldOf(declaration, samples, purpose, modelOf)),
  );
  model.names.clear();
  for (const field of fields) {
    for (const name of [field.name, ...field.aliases]) {
      const other = model.names.get(name);
      if (other) {
        throw new DeclarationError(
          `${type.name}.${field.property}: the name "${name}" also belongs to ${other.property}. Change its @Expose name or its aliases`,
        );
      }
      model.names.set(name, field);
    }
    model.fields.push(field);
  }
}

function blaming<T>(subject: string, build: () => T): T {
  try {
    return build();
  } catch (error) {
    if (error instanceof DeclarationError) throw error;
    throw new DeclarationError(`${subject}: ${(error as Error).message}`, { cause: error });
  }
}

function samplesOf(type: Type<object>, purpose: Purpose): Data[] {
  try {
    return [new type(), new type(), new type()] as Data[];
  } catch (error) {
    if (purpose !== 'input') return [];
    throw new DeclarationError(
      `${type.name}: its constructor throws when called without arguments (${(error as Error).message}). Make its parameters optional`,
      { cause: error },
    );
  }
}

function applies(options: ExposeOptions | undefined, purpose: Purpose): boolean {
  if (!options || options.groups?.length) return false;
  return (
    Boolean(options.toClassOnly) === Boolean(options.toPlainOnly) ||
    Boolean(options.toPlainOnly) === (purpose === 'output')
  );
}

function isVisible(type: Type<object>, declaration: Declaration, purpose: Purpose): boolean {
  const { property, expose, exclude, swagger, validations } = declaration;
  if (property === '__proto__' || property === 'constructor') return false;
  if (applies(exclude, purpose) || expose?.groups?.length) return false;
  if (excludesAll(type) && !applies(expose, purpose)) return false;
  if (purpose === 'output') return !swagger.writeOnly;
  if (swagger.readOnly && !validations.length) return false;
  for (let owner: unknown = type.prototype; owner; owner = Object.getPrototypeOf(owner)) {
    const member = Object.getOwnPropertyDescriptor(owner, property);
    if (member) return member.set !== undefined;
  }
  return true;
}

function transformsOf({ property: key, transforms }: Declaration, purpose: Purpose): Transformer[] {
  const type = purpose === 'output' ? TransformationType.CLASS_TO_PLAIN : TransformationType.PLAIN_TO_CLASS;
  return transforms
    .filter(({ options }) => applies(options ?? {}, purpose))
    .map((one) => (value, obj) => one.transformFn({ value, key, obj, type, options: {} }));
}

function fieldOf(declaration: Declaration, samples: Data[], purpose: Purpose, modelOf: ModelOf): FieldModel {
  const { property, swagger, expose, validations } = declaration;
  const { description, title, nullable, deprecated } = swagger;
  const example: unknown = swagger.example ?? (Array.isArray(swagger.examples) ? swagger.examples[0] : undefined);
  const options = {
    ...compact({ description, title, example, nullable, deprecated }),
    ...declaration.options,
  } as FieldModel['options'];
  const presence = presenceOf(declaration);
  const constraints = constraintsOf(validations);
  const transforms = transformsOf(declaration, purpose);
  const initial = samples[0] && Object.hasOwn(samples[0], property) ? samples[0][property] : undefined;
  const { schema } = options;
  if (schema) checkSchema(schema);
  const opaque = transforms.length > 0 || schema !== undefined;

  let value = valueModelOf({ declaration, constraints, purpose, opaque, modelOf, sample: initial ?? options.example });
  const declared = value.kind;
  if (purpose === 'output' && transforms.length) value = transformed(value, declaration);
  const replaced = schema !== undefined && replaces(schema, value);
  if (replaced && (purpose !== 'input' || !transforms.length)) {
    if (schema.type && !transforms.length && value.kind !== 'any' && constraints.some(({ meaning }) => meaning.kinds)) {
      throw new Error(
        `its schema says ${JSON.stringify(schema.type)} and its validators ${value.kind}. Make them agree, or add a @Transform`,
      );
    }
    if (schema.type || transforms.length)
      value = valueOf('any', value.plain, { rules: transforms.length ? [] : value.rules });
  }

  // An initial value that its own validators refuse, such as '' under @IsNotEmpty, is a placeholder and no default.
  const usable =
    initial !== undefined && constraints.every(({ each, rule }) => each || rule.when || (rule.test?.(initial) ?? true));
  const lax =
    constraints.some(({ name }) => name === 'isEmpty') ||
    (constraints.every(({ rule }) => rule.when) &&
      (constraints.length > 0 ||
        swagger.required === false ||
        validations.some(({ type }) => type === 'whitelistValidation')));
  const isNullable =
    options.nullable ??
    (presence.nullable || admitsNull(schema) || (purpose === 'output' && value.kind === 'any' && !replaced));
  const optional = presence.optional || lax || (usable && (purpose !== 'input' || initial === null));
  if (presence.dependent && purpose !== 'output')
    value.notes.push('Whether it is needed depends on the other properties');
  const fixed =
    usable && purpose !== 'output' && !(replaced && transforms.length) ? defaultOf(samples, property) : undefined;
  const name = expose?.name ?? property;
  return {
    name,
    property,
    key: purpose === 'input' ? property : name,
    value,
    required: !optional && !usable && !presence.dependent,
    optional: optional || (presence.dependent && purpose !== 'input'),
    nullable: isNullable,
    conditions: purpose === 'input' ? presence.conditions : [],
    transforms: purpose === 'wire' ? [] : transforms,
    exposed: applies(expose, purpose),
    unchecked: purpose === 'wire' && (transforms.length > 0 || presence.conditions.length > 0),
    declared,
    default: fixed === null && !isNullable ? undefined : fixed,
    aliases: purpose === 'output' ? [] : (options.aliases ?? []),
    options,
    replaced,
  };
}

/** Validators describe a result's property before its transform, which may mask, round or convert it. */
function transformed(value: ValueModel, { transforms, swagger }: Declaration): ValueModel {
  const stated = swagger.type === String ? 'string' : swagger.type === Number ? 'number' : swagger.type;
  const converts = transforms.some(({ options }) => options?.toPlainOnly);
  if (converts && (stated === 'string' || stated === 'number' || stated === 'integer')) return valueOf(stated, true);
  if (converts && value.kind !== 'string') return valueOf('any', true);
  const items = value.items && { ...value.items, keywords: {}, notes: [], rules: [] };
  return { ...value, keywords: {}, notes: [], rules: [], items };
}

function replaces(schema: Data, { kind }: ValueModel): boolean {
  if (kind === 'any') return ['type', 'anyOf', 'oneOf', 'enum', 'const'].some((key) => key in schema);
  const type = wireType(kind);
  const types = [schema.type ?? type].flat() as (string | undefined)[];
  return !types.includes(type) && !(['number', 'integer'].includes(type!) && /number|integer/.test(types.join()));
}

function admitsNull(schema: Data | undefined): boolean {
  const branches = (schema?.anyOf ?? schema?.oneOf ?? []) as Data[];
  return [schema?.type].flat().includes('null') || branches.some(admitsNull);
}

/** Finds a class that needs, through required properties alone, another of itself. */
function refuseEndless(start: DtoModel, model = start, seen = new Set<DtoModel>()): void {
  for (const { required, nullable, value, property, transforms } of model.fields) {
    const next = value.dto ?? ((value.keywords.minItems as number) > 0 ? value.items?.dto : undefined);
    if (!next || !required || nullable || transforms.length || seen.has(next)) continue;
    if (next === start) {
      throw new Error(
        `${model.name}.${property}: it always needs another ${start.name}, so no JSON value ends. Add @IsOptional()`,
      );
    }
    refuseEndless(start, next, seen.add(next));
  }
}
