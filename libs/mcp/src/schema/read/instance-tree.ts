import { type Fields, isFields } from '../../utils/objects';
import { isPlain, scrub } from '../json';
import { IndexedArray } from '../model/constraints';
import type { DtoModel, FieldModel, Path, ValueModel } from '../model/field-model';
import { carriedSchemaOf } from '../raw/carried-schema';
import { type Check, checkOf } from '../raw/standard-shape';
import { dateOf } from './leniency';
import { MAX_DEPTH } from './run';
import { holds, variantOf } from './verify';

/** An object among the arguments, and the way to it. */
interface Place {
  object: Fields;
  path: Path;
}

/** What is known of the place where a value is held. */
interface Holder {
  field: FieldModel;
  /** Its constraints apply: no `@ValidateIf` above it is false. */
  checked: boolean;
}

/** Lists up to this length cost little under the pairwise comparison of `@ArrayUnique`. */
const SHORT_LIST = 200;

/**
 * The objects in an instance that class-transformer has made. Walking them also makes the dates, sets and maps that
 * the declared types promise and that class-transformer leaves as JSON without a `@Type`.
 */
export class InstanceTree {
  /** Where class-validator must start: the instance, and each object in it that no `@ValidateNested` leads to. */
  readonly roots: Place[] = [];
  /** The objects whose class carries a schema. */
  readonly carried: (Place & { check: Check })[] = [];
  private readonly models = new Map<unknown, DtoModel>();
  private readonly loans: [object: Fields, key: string, value: unknown][] = [];
  private readonly lent: [object: Fields, key: string, before: PropertyDescriptor | undefined][] = [];

  constructor(model: DtoModel, instance: Fields, sent: Fields) {
    this.roots.push({ object: instance, path: [] });
    this.object(model, instance, sent, [], true);
  }

  modelOf(object: unknown): DtoModel | undefined {
    return this.models.get(object);
  }

  /** Gives a property another value until `takeBack`. */
  lend(object: Fields, key: string, value: unknown): void {
    const before = Object.getOwnPropertyDescriptor(object, key);
    const descriptor = { value, writable: true, configurable: true, enumerable: before?.enumerable ?? false };
    if (Reflect.defineProperty(object, key, descriptor)) this.lent.push([object, key, before]);
  }

  /**
   * Shows the validators what they would see on a route and the handler does not get: unknown properties, which a
   * condition may read. Long lists are lent with an index.
   */
  lendSent(): void {
    for (const [object, key, value] of this.loans) {
      if (!(value instanceof IndexedArray) || object[key] !== undefined) this.lend(object, key, value);
    }
  }

  takeBack(): void {
    for (const [object, key, before] of this.lent.splice(0).reverse()) {
      // A whitelist may have stripped it meanwhile.
      if (before && Object.hasOwn(object, key)) Object.defineProperty(object, key, before);
      else delete object[key];
    }
  }

  private object(model: DtoModel, object: Fields, sent: Fields | undefined, path: Path, checked: boolean): void {
    if (path.length > 2 * MAX_DEPTH || this.models.has(object)) return;
    this.models.set(object, model);
    for (const field of model.fields) {
      const { key, value: shape, conditions } = field;
      if (!shape.items && !shape.dto && !shape.union && shape.kind !== 'date') continue;
      const held = object[key];
      if (held == null) continue;
      const holder = { field, checked: checked && conditions.every((condition) => holds(condition, object, held)) };
      const value = this.value(
        shape,
        held,
        field.converts ? undefined : sent?.[field.name],
        [...path, field.name],
        holder,
      );
      if (value !== held) Reflect.set(object, key, value);
      if (field.unique && Array.isArray(value) && value.length > SHORT_LIST) {
        this.loans.push([object, key, IndexedArray.from(value)]);
      }
    }
    if (!sent || !model.copiesUnknown) return;
    for (const key of Object.keys(sent)) {
      if (model.names.has(key) || model.hidden.has(key) || key in Object.getPrototypeOf(object)) continue;
      if (typeof object[key] !== 'function') this.loans.push([object, key, scrub(sent[key])]);
    }
  }

  private value(model: ValueModel, value: unknown, sent: unknown, path: Path, holder: Holder): unknown {
    const { kind, items, union } = model;
    if (kind === 'date' && typeof value === 'string') return dateOf(value) ?? value;
    if (typeof value !== 'object' || value === null) return value;
    if (items) return this.container(model, value, sent as Fields | undefined, path, holder);
    const dto = isFields(value) && (model.dto ?? (union && variantOf(union, value, false)));
    if (!dto) return value;
    const schema = carriedSchemaOf(dto.type);
    if (schema && holder.checked) this.carried.push({ object: value, path, check: checkOf(schema) });
    else if (!holder.field.nested && holder.checked) this.roots.push({ object: value, path });
    this.object(dto, value, isFields(sent) ? sent : undefined, path, holder.checked);
    return value;
  }

  private container(model: ValueModel, value: object, sent: Fields | undefined, path: Path, holder: Holder): unknown {
    const items = model.items!;
    const isDeep = items.items ?? items.dto ?? items.union ?? items.kind === 'date';
    const make = (item: unknown, key: string | number): unknown =>
      isDeep ? this.value(items, item, sent?.[key], [...path, key], holder) : item;
    if (model.kind === 'map') {
      if (!(value instanceof Map) && (!isPlain(value) || holder.field.converts)) return value;
      const entries = value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value);
      const made = entries.map(([key, item]) => [key, make(item, key)] as const);
      return value instanceof Map && made.every(([key, item]) => value.get(key) === item) ? value : new Map(made);
    }
    if (!Array.isArray(value) && !(value instanceof Set)) return value;
    const list = Array.isArray(value) ? (value as unknown[]) : [...(value as Set<unknown>)];
    const made = isDeep ? list.map(make) : list;
    const changed = isDeep && made.some((item, index) => item !== list[index]);
    if (value instanceof Set) return changed ? new Set(made) : value;
    return model.set && !holder.field.converts ? new Set(made) : changed ? made : value;
  }
}
