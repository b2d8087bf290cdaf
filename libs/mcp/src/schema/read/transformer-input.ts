import { type Fields, isFields } from '../../utils/objects';
import { isPoison, own, scrub } from '../json';
import type { DtoModel, FieldModel, Path, ValueModel } from '../model/field-model';
import { checkSent, reportUnknown } from './dto-reader';
import { dateOf } from './leniency';
import { MAX_DEPTH, type Run } from './run';
import { type Site, watchTransforms } from './transformer-watch';
import { isTooLong, REFUSED, refuseKind, verifyRules } from './verify';

/** class-transformer compares every key of an object with every other. This bounds that work for one call. */
const MAX_KEY_PAIRS = 15_000 ** 2;
const watched = new WeakSet<DtoModel>();

/**
 * The copy of the arguments that class-transformer works on. A value of the wrong type is noted and left out, because
 * `@Type` and implicit conversion would make a guess of it: `"no"` would become true behind the backs of the guards.
 */
export class TransformerInput {
  readonly sites = new Map<unknown, Site>();
  private keyPairs = 0;

  constructor(private readonly run: Run) {}

  /** `strict` is off below a transform, which may take values of other types. */
  object(model: DtoModel, source: Fields, path: Path, strict: boolean, tag?: string): Fields {
    const { run } = this;
    const data: Fields = {};
    if (run.depth >= MAX_DEPTH) {
      run.fail('is nested too deeply');
      return data;
    }
    run.depth++;
    const keys = Object.keys(source);
    let unknown = false;
    let transforms = false;
    // Transforms and setters run in the order of the keys.
    for (const key of keys) {
      const field = model.names.get(key);
      if (run.full) break;
      if (key === tag) data[key] = source[key];
      else if (field?.name === key) this.field(field, source, data, path, strict);
      else if (!field) unknown = true;
    }
    if (unknown) {
      reportUnknown(model, source, run, tag);
      showUnknown(model, source, data);
    }
    for (const field of model.fields) transforms ||= field.uses.length > 0;
    if (transforms) {
      if (!watched.has(model)) watchTransforms(model);
      watched.add(model);
      this.sites.set(data, { model, path });
    }
    run.depth--;
    return data;
  }

  private field(field: FieldModel, source: Fields, data: Fields, path: Path, strict: boolean): void {
    const { run } = this;
    const mark = run.mark;
    let value = checkSent(field, source[field.name], source, run);
    if (value !== null && value !== REFUSED) {
      if (field.selfMade) value = this.untyped(value);
      else value = this.value(field.value, value, field, path, [field.name], strict && !field.converts);
    }
    if (value !== REFUSED) data[field.name] = value;
    if (run.mark !== mark) run.under(mark, field.name);
  }

  private value(
    model: ValueModel,
    value: unknown,
    field: FieldModel,
    path: Path,
    steps: Path,
    strict: boolean,
  ): unknown {
    const { kind, items, union } = model;
    const dto = isFields(value) && (model.dto ?? union?.variants.find(({ tag }) => tag === value[union.property])?.dto);
    if (dto) {
      const data = this.object(dto, value, [...path, ...steps], strict, union?.property);
      // Without a @Type, class-transformer goes by the constructor.
      return field.typed ? data : Object.defineProperty(data, 'constructor', { value: dto.type });
    }
    const list = kind === 'array' && Array.isArray(value);
    if (list || (kind === 'map' && isFields(value))) {
      // The check refuses a list that is too long whatever it holds, so its objects are not built.
      if (strict && !field.conditions.length && isTooLong(model, value) && (items!.dto ?? items!.union)) {
        if (!verifyRules(model, value, field, {}, this.run)) return REFUSED;
      }
      const entries = list ? (value as unknown[]).entries() : this.entriesOf(value as Fields);
      const copy = (list ? [] : {}) as Fields;
      for (const [key, item] of entries) {
        if (this.run.full) break;
        const mark = this.run.mark;
        const made = this.value(items!, item, field, path, [...steps, key], strict);
        copy[key] = made !== REFUSED ? made : items!.union ? {} : null;
        if (this.run.mark !== mark) this.run.under(mark, key);
      }
      return copy;
    }
    if (!strict || fits(model, value)) return this.untyped(value);
    refuseKind(model, value, field, {}, this.run);
    return REFUSED;
  }

  private untyped(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    const mark = this.run.mark;
    this.weigh(value);
    return this.run.mark === mark ? scrub(value) : REFUSED;
  }

  private weigh(value: unknown): void {
    if (typeof value !== 'object' || value === null) return;
    if (Array.isArray(value)) for (const item of value) this.weigh(item);
    else for (const [, item] of this.entriesOf(value as Fields)) this.weigh(item);
  }

  private entriesOf(source: Fields): [string, unknown][] {
    const entries = Object.entries(source).filter(([key, item]) => !isPoison(key, item));
    if (entries.length <= 100 || (this.keyPairs += entries.length ** 2) <= MAX_KEY_PAIRS) return entries;
    this.run.fail('has too many properties; send fewer in one call');
    return [];
  }
}

/** Whether a JSON value that holds no DTO is of the model's kind. */
function fits({ kind }: ValueModel, value: unknown): boolean {
  if (kind === 'date') return typeof value === 'string' && dateOf(value) !== undefined;
  if (kind === 'integer') return Number.isInteger(value);
  return kind === 'any' || (kind === 'record' ? isFields(value) : kind !== 'object' && kind === typeof value);
}

/** A transform may read an unknown property from `obj`. Not being enumerable, it is not copied to the instance. */
function showUnknown({ names, hidden }: DtoModel, source: Fields, data: Fields): void {
  for (const key of Object.keys(source)) {
    if (names.has(key) || key in data || hidden.get(key) === 'exposed') continue;
    Object.defineProperty(data, key, { value: scrub(own(source, key)), writable: true, configurable: true });
  }
}
