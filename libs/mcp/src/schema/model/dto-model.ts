import type { Type } from '@nestjs/common';
import { defined, type Fields } from '../../utils/objects';
import type { FieldPart, NamedPart } from '../shape';
import { blankDeclaration, type Declaration, declarationsOf, excludesAll } from './declarations';
import { fieldOf, type ModelOf } from './field';
import type { DtoModel, FieldModel, Purpose } from './field-model';
import { applies } from './transforms';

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
    const model: DtoModel = {
      name: 'The route',
      type: undefined,
      create: () => ({}),
      empty: false,
      fields: [],
      names: new Map(),
    };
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

function partField(part: NamedPart, modelOf: ModelOf): FieldModel {
  const declaration = blankDeclaration(part.name, part.type);
  declaration.options = defined({ description: part.description, schema: part.schema });
  declaration.swagger.required = part.required;
  return blaming(`The parameter "${part.name}"`, () => fieldOf(declaration, [], 'wire', modelOf));
}

/** Models may refer to each other while they are built, so they are kept only once all of them are sound. */
function building<T>(purpose: Purpose, build: (modelOf: ModelOf) => T): T {
  const fresh = new Map<Type<object>, DtoModel>();
  const modelOf: ModelOf = (type) => {
    const known = models[purpose].get(type) ?? fresh.get(type);
    if (known) return known;
    const create = purpose === 'input' ? () => new type() as Fields : () => ({});
    const model: DtoModel = { name: type.name, type, create, empty: false, fields: [], names: new Map() };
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
  model.empty = declarations.length === 0;
  const fields = declarations.map((declaration) =>
    blaming(`${model.name}.${declaration.property}`, () => fieldOf(declaration, samples, purpose, modelOf)),
  );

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

function samplesOf(type: Type<object>, purpose: Purpose): Fields[] {
  try {
    return [new type(), new type(), new type()] as Fields[];
  } catch (error) {
    if (purpose !== 'input') return [];
    throw new DeclarationError(
      `${type.name}: its constructor throws when called without arguments (${(error as Error).message}). Make its parameters optional`,
      { cause: error },
    );
  }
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

const hidden = new WeakMap<object, Set<string>>();

/** The properties that a class keeps out of plain data with `@Exclude`. */
export function excludedBy(type: Type<object>): Set<string> {
  let properties = hidden.get(type);
  if (!properties) {
    const excluded = declarationsOf(type).filter(({ exclude }) => applies(exclude, 'output'));
    hidden.set(type, (properties = new Set(excluded.map(({ property }) => property))));
  }
  return properties;
}
