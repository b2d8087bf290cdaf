import type { Type } from '@nestjs/common';
import { defined, type Fields } from '../../utils/objects';
import { schemaOf } from '../json-schema';
import { NO_PIPE, type PipeRules, unreached } from '../pipe-rules';
import type { FieldPart, NamedPart } from '../shape';
import { blankDeclaration, type Declaration, declarationsOf, excludesAll, hasClassValidators } from './declarations';
import { fieldOf, type ModelOf } from './field';
import type { DtoModel, FieldModel, Purpose } from './field-model';
import { copiesOnlyExposed, underPipes } from './pipe-selection';
import { applies } from './transforms';
import { typedDeclarationsOf } from './typed-properties';

/** Gives the model of a class under some rules. It may still be under construction. */
type Models = (type: Type<object>, rules: PipeRules) => DtoModel;

/** The models of each class, by purpose and rules. */
const models = new WeakMap<object, Map<string, DtoModel>>();
/** A request-scoped pipe may have other options for each caller. */
const MAX_MODELS = 100;

/** A mistake in a DTO, whose message already names the class and the property. */
class DeclarationError extends Error {}

/** The model of a DTO class, built once for each purpose and each set of rules. */
export function dtoModelOf(type: Type<object>, purpose: Purpose, rules = NO_PIPE): DtoModel {
  return building(purpose, (modelOf) => modelOf(type, rules));
}

/** One flat model of the parameters of a REST route. */
export function partsModelOf(parts: FieldPart[], rules = NO_PIPE): DtoModel {
  return building('wire', (all) => {
    const modelOf: ModelOf = (type) => all(type, rules);
    const model = blankModel('The route', undefined, () => ({}));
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

function blankModel(name: string, type: Type<object> | undefined, create: () => Fields): DtoModel {
  const options = { empty: false, closed: false, copiesUnknown: false, gap: undefined };
  return { name, type, create, fields: [], names: new Map(), hidden: new Map(), warnings: [], ...options };
}

/** Models may refer to each other while they are built, so they are kept only once all of them are sound. */
function building<T>(purpose: Purpose, build: (modelOf: Models) => T): T {
  const fresh: { type: Type<object>; key: string; model: DtoModel }[] = [];
  const modelOf: Models = (type, rules) => {
    const key = `${purpose} ${rules.key}`;
    const known = models.get(type)?.get(key) ?? fresh.find((one) => one.type === type && one.key === key)?.model;
    if (known) return known;
    const model = blankModel(type.name, type, purpose === 'input' ? () => new type() as Fields : () => ({}));
    fresh.push({ type, key, model });
    fill(model, type, purpose, rules, modelOf);
    return model;
  };
  const result = build(modelOf);
  if (purpose !== 'output') for (const { model } of fresh) refuseEndless(model, purpose);
  for (const { type, key, model } of fresh) {
    const known = models.get(type);
    models.set(type, (known && known.size < MAX_MODELS ? known : new Map<string, DtoModel>()).set(key, model));
  }
  return result;
}

function fill(model: DtoModel, type: Type<object>, purpose: Purpose, rules: PipeRules, modelOf: Models): void {
  // A route gets whatever its ValidationPipe does not strip, validated or not.
  const declared = typedDeclarationsOf(type, purpose, purpose === 'wire' && rules.bound, (held) =>
    schemaOf(dtoModelOf(held, purpose, unreached(rules)), false),
  );
  // Where a class has validators, a property without any is not meant to be set from outside.
  const guarded = purpose !== 'output' && declared.some(({ validations }) => validations.length);
  const all = underPipes(type, declared, rules);
  const settable = all.filter((one) => !(guarded && one.implicit) && isVisible(type, one, purpose));
  const declarations = settable.filter(({ piped }) => !piped?.stripped);
  const samples = samplesOf(type, purpose);
  model.empty = settable.length === 0;
  const fields = declarations.map((declaration) => {
    const nested = declaration.validations.some((validation) => validation.type === 'nestedValidation');
    const inner: ModelOf = (other) => modelOf(other, nested ? rules : unreached(rules));
    const build = purpose === 'wire' ? routeFieldOf : fieldOf;
    return blaming(`${model.name}.${declaration.property}`, () => build(declaration, samples, purpose, inner));
  });
  if (purpose === 'input') {
    noteHidden(
      model,
      all.filter((one) => !one.implicit && !declarations.includes(one)),
    );
    noteWhitelist(model, rules, all, samples[0]);
    const uncovered = fields.find(({ gap }) => gap);
    if (uncovered) model.gap = `${model.name}.${uncovered.property} ${uncovered.gap}`;
    if (hasClassValidators(type)) model.gap ??= `${model.name} has a validator for the whole class`;
    model.gap ??= excludesAll(type) ? `${model.name} has @Exclude` : rules.gap;
    for (const { property, piped, validations } of settable) {
      const unselected = validations.length < declared.find((one) => one.property === property)!.validations.length;
      if (!piped?.stripped || unselected) continue;
      model.warnings.push(
        `${model.name}.${property} is no argument: the ValidationPipe's whitelist strips it. Give it a validator or @McpProperty()`,
      );
    }
    for (const { property, options, nullable } of fields) {
      if (!options.nullable || nullable) continue;
      model.warnings.push(
        `${model.name}.${property} is marked nullable, but its validators refuse null. Add @IsOptional()`,
      );
    }
  }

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

/** A route checks for itself, so a property that cannot be modelled is advertised by what is known of it. */
function routeFieldOf(declaration: Declaration, samples: Fields[], purpose: Purpose, modelOf: ModelOf): FieldModel {
  const validations = declaration.validations.filter(({ type }) => type === 'conditionalValidation');
  const bare = { ...declaration, validations, type: undefined };
  const { description, required } = declaration.swagger;
  const untyped = { ...bare, reflected: Object, swagger: { description, required } };
  for (const guess of [declaration, bare]) {
    try {
      return { ...fieldOf(guess, samples, purpose, modelOf), ...(guess === bare && { unchecked: true }) };
    } catch {
      // The next guess asks less.
    }
  }
  return fieldOf(untyped, [], purpose, modelOf);
}

/** Notes the declared properties that are no arguments. Their validators still count, as those of a getter do. */
function noteHidden(model: DtoModel, hidden: Declaration[]): void {
  for (const { property, expose, validations } of hidden) {
    model.hidden.set(property, 'declared');
    if (expose) model.hidden.set(expose.name ?? property, 'exposed');
    if (validations.length || expose) model.gap ??= `${model.name}.${property} is decorated, but is no argument`;
  }
}

function noteWhitelist(model: DtoModel, rules: PipeRules, all: Declaration[], sample: Fields): void {
  const whitelists = rules.passes.filter(({ options }) => options.whitelist);
  const copies = !copiesOnlyExposed(model.type!, rules.transformOptions);
  model.closed = copies && whitelists.some(({ options }) => options.forbidNonWhitelisted);
  model.copiesUnknown = copies && !rules.passes[0].options.whitelist;
  const isKept = (key: string): boolean => all.some(({ property, piped }) => property === key && !piped!.stripped);
  const stripped = whitelists.length ? Object.keys(sample).find((key) => !isKept(key)) : undefined;
  if (stripped) model.gap ??= `the ValidationPipe's whitelist does not keep ${model.name}.${stripped}`;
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
  for (let owner: unknown = type.prototype; Object.getPrototypeOf(owner); owner = Object.getPrototypeOf(owner)) {
    const member = Object.getOwnPropertyDescriptor(owner, property);
    if (member) return member.set !== undefined;
  }
  return true;
}

/** Finds a class that needs, through required properties alone, another of itself. */
function refuseEndless(start: DtoModel, purpose: Purpose, model = start, seen = new Set<DtoModel>()): void {
  for (const field of model.fields) {
    const { required, nullable, value, property, converts } = field;
    const next = value.dto ?? ((value.keywords.minItems as number) > 0 ? value.items?.dto : undefined);
    if (!next || !required || nullable || converts || seen.has(next)) continue;
    // A route lets such a property be absent.
    if (next === start && purpose === 'wire') {
      Object.assign(field, { required: false, optional: true });
      continue;
    }
    if (next === start) {
      throw new Error(
        `${model.name}.${property}: it always needs another ${start.name}, so no JSON value ends. Add @IsOptional()`,
      );
    }
    refuseEndless(start, purpose, next, seen.add(next));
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
