import type { Fields } from '../../utils/objects';
import { own } from '../json';
import { carriedSchemaOf } from '../raw/carried-schema';
import type { Declaration, Validation } from './declarations';
import type { Constraint } from './constraints';
import { type DtoModel, type FieldModel, leafOf, modelsIn } from './field-model';

/*
 * The compiled plan serves a DTO only where it does exactly what class-transformer and class-validator would. The
 * lists here name what it knows, so that anything new in those libraries is left to them.
 */
const PLANNED_TYPES = ['customValidation', 'isDefined', 'nestedValidation', 'whitelistValidation'];
const PLANNED_MEMBERS = [
  ...['type', 'name', 'target', 'propertyName', 'constraintCls', 'constraints'],
  ...['each', 'message', 'context', 'groups', 'always'],
];
const CONVERSIONS = new Map<unknown, string[]>([
  [String, ['string']],
  [Number, ['number', 'integer']],
  [Boolean, ['boolean']],
  [Date, ['date']],
]);

/** Why the plan cannot serve a DTO or a class inside it. Undefined when it can. */
export function gapOf(model: DtoModel): string | undefined {
  return modelsIn(model).find(({ gap }) => gap)?.gap;
}

/** What the plan does not cover of one property, in words that follow its name. `sample` is a fresh instance. */
export function fieldGap(
  field: FieldModel,
  declaration: Declaration,
  constraints: Constraint[],
  sample: Fields,
): string | undefined {
  const { property, validations, transforms, expose, exclude } = declaration;
  const custom = constraints.find(({ builtIn }) => !builtIn);
  const unplanned = validations.find((validation) => !isPlanned(validation));
  if (custom) return `has the validator ${custom.name}`;
  if (unplanned) return `has validation metadata that the plan does not know (${unplanned.name ?? unplanned.type})`;
  if (transforms.length) return 'has a @Transform';
  if (expose ?? exclude) return 'has @Expose or @Exclude';
  // class-validator cannot check a property that is named like a member of Object.prototype.
  if (field.converts && !(property in Object.prototype)) return 'has a setter';
  if (!isPlannedType(field, declaration)) return 'has a type that class-transformer must make';

  const initial = own(sample, property);
  const isEmptyList = Array.isArray(initial) && initial.length === 0;
  if (typeof initial === 'function' || (field.nested && initial != null && !isEmptyList)) {
    return 'has an initial value that class-validator must check';
  }
  if (validations.some(({ name }) => name === 'isOptional')) return undefined;
  const absences = field.optional ? [undefined, null] : field.nullable ? [null] : [];
  const refused = absences.some(
    (value) => (field.nested && value === null) || constraints.some(({ rule }) => !rule!.test(value)),
  );
  return refused ? 'may be absent or null without @IsOptional' : undefined;
}

function isPlanned(validation: Validation): boolean {
  const known = PLANNED_TYPES.includes(validation.type) || validation.name === 'isOptional';
  return known && Object.entries(validation).every(([key, value]) => value == null || PLANNED_MEMBERS.includes(key));
}

function isPlannedType({ value, nested, replaced }: FieldModel, { type, property }: Declaration): boolean {
  const { kind, dto } = leafOf(value);
  if (value.set || value.kind === 'map' || kind === 'union' || (nested && !dto)) return false;
  if (dto && carriedSchemaOf(dto.type)) return false;
  if (!type) return true;
  if (replaced || !type.typeFunction || Object.keys(type.options ?? {}).length > 0) return false;
  // A function that takes the data may choose another class for it.
  if (type.typeFunction.length > 0) return false;
  const made = type.typeFunction({ newObject: {}, object: {}, property });
  return dto ? made === dto.type : Boolean(CONVERSIONS.get(made)?.includes(kind));
}
