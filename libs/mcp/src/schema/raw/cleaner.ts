import { type Fields, isFields } from '../../utils/objects';
import { isPoison, jsonType, own, scrub } from '../json';
import { fromText, lenientRoot, unknownKeyMessage } from '../read/leniency';
import { MAX_DEPTH, Run } from '../read/run';
import type { JsonSchema, ShapeSettings } from '../shape';
import { type Alternative, valuesOf, View } from './view';

const views = new WeakMap<JsonSchema, View>();

/**
 * A copy of a value in which what a model sent loosely is put right, wherever the schema leaves one reading only.
 * Near misses of property names are noted in the run, unless `names` is false. Checking the result is up to the caller.
 */
export function clean(schema: JsonSchema, value: unknown, run: Run, names = true): unknown {
  let view = views.get(schema);
  if (!view) views.set(schema, (view = new View(schema, [schema])));
  return cleanValue(view, value, run, names);
}

/** As `clean`, with nothing noted. A value that is nested too deeply stays as it is, for the check to report. */
export function cleanQuietly(schema: JsonSchema, value: unknown, settings: ShapeSettings): unknown {
  const run = new Run(settings);
  const cleaned = clean(schema, value, run, false);
  return run.mark === 0 ? cleaned : value;
}

/** The lenient reading of arguments that a JSON Schema describes. */
export function normalizeRaw(schema: JsonSchema, args: unknown, settings: ShapeSettings): unknown {
  const root = lenientRoot(args, new Run(settings));
  return isFields(root) ? cleanQuietly(schema, root, settings) : root;
}

function cleanValue(view: View, value: unknown, run: Run, names: boolean): unknown {
  if (typeof value === 'string' && !view.admits('string')) value = convert(view, value, run);
  if (typeof value !== 'object' || value === null) return value;
  const type = jsonType(value);
  const ofType = view.alternatives.filter(({ types }) => !types || types.includes(type));
  const candidates = byTags(ofType, value);
  const mark = run.mark;
  if (run.depth >= MAX_DEPTH) {
    run.fail('is nested too deeply');
    return null;
  }
  run.depth++;
  const cleaned = Array.isArray(value)
    ? cleanItems(view, candidates, value, run, names)
    : cleanObject(view, candidates, value as Fields, run, names);
  run.depth--;
  // A tag that is text no more can let in other branches. A guard must see all that a second reading would convert.
  const widened = run.mark === mark && byTags(ofType, cleaned).length > candidates.length;
  return widened ? cleanValue(view, cleaned, run, names) : cleaned;
}

function byTags(branches: Alternative[], value: unknown): Alternative[] {
  return branches.length > 1 && isFields(value) ? branches.filter((branch) => fitsTags(branch, value)) : branches;
}

function convert(view: View, text: string, run: Run): unknown {
  for (const type of ['integer', 'boolean', 'array', 'object']) {
    const value = view.admits(type) || (type === 'integer' && view.admits('number')) ? fromText(text, type, run) : text;
    if (value !== text) return value;
  }
  return run.settings.textual && view.admits('array') ? [text] : text;
}

/** Rules out the branches of a union whose discriminator has another value. */
function fitsTags({ properties }: Alternative, value: Fields): boolean {
  for (const [name, { schemas }] of properties) {
    const sent = own(value, name);
    if (typeof sent !== 'string' || sent === '') continue;
    const refuses = (values?: unknown[]): boolean =>
      values !== undefined && !values.some((one) => String(one) === sent);
    if (schemas.some((schema) => refuses(valuesOf(schema)))) return false;
  }
  return true;
}

function innerView(
  view: View,
  alternative: Alternative,
  key: string | number,
  pick: (part: JsonSchema) => unknown,
): View {
  let inner = alternative.inner.get(key);
  if (!inner) alternative.inner.set(key, (inner = new View(view.root, alternative.parts.map(pick))));
  return inner;
}

function cleanItems(view: View, candidates: Alternative[], items: unknown[], run: Run, names: boolean): unknown[] {
  if (candidates.length !== 1) return scrub(items);
  const [only] = candidates;
  const tuple = (part: JsonSchema): unknown[] =>
    (part.prefixItems ?? (Array.isArray(part.items) ? part.items : [])) as unknown[];
  const fixed = Math.max(0, ...only.parts.map((part) => tuple(part).length));
  return items.map((item, index) => {
    if (run.full) return item;
    const inner = innerView(view, only, Math.min(index, fixed), (part) => tuple(part)[index] ?? part.items);
    const mark = run.mark;
    const cleaned = cleanValue(inner, item, run, names);
    if (run.mark !== mark) run.under(mark, index);
    return cleaned;
  });
}

function cleanObject(view: View, candidates: Alternative[], source: Fields, run: Run, names: boolean): Fields {
  const data: Fields = {};
  let listed: { known: string[]; omitted: string[] } | undefined;
  for (const key of Object.keys(source)) {
    const value = source[key];
    const declaring = candidates.filter(({ properties }) => properties.has(key));
    if (run.full || key === '__proto__' || (!declaring.length && isPoison(key, value))) continue;
    const options = declaring.map(({ properties }) => properties.get(key)!);
    // A model in strict mode also sends null for the properties of the branches that it did not choose.
    if (value === null && !options.length && candidates.length && view.mentions(key)) continue;
    if (value === null || value === '') {
      const unused = options.length && options.every((option) => isBlank(option, value, run));
      if (unused && !candidates.every(({ required }) => required.has(key))) continue;
    }
    if (!options.length && names && candidates.length && candidates.every(({ open }) => !open)) {
      const known = listed?.known ?? [...new Set(candidates.flatMap(({ properties }) => [...properties.keys()]))];
      listed ??= { known, omitted: known.filter((name) => (own(source, name) ?? '') === '') };
      const message = unknownKeyMessage(key, listed.omitted, known, run.settings.refuseUnknown);
      if (message) run.fail(message, key);
    }
    if (!options.length && candidates.length === 1) {
      options.push(
        innerView(view, candidates[0], 'rest', (part) => !part.patternProperties && part.additionalProperties),
      );
    }
    const mark = run.mark;
    // Where branches give a property different schemas, it is a guess which one was meant.
    const agreed = options.length && options.every((option) => sameSchemas(option, options[0]));
    data[key] = agreed ? cleanValue(options[0], value, run, names) : scrub(value);
    if (run.mark !== mark) run.under(mark, key);
  }
  return data;
}

function isBlank(view: View, value: null | '', run: Run): boolean {
  if (value === null) return !view.admits('null');
  return (
    !view.admits('string') ||
    (Boolean(run.settings.textual) && view.schemas.some((schema) => valuesOf(schema)?.includes('') === false))
  );
}

function sameSchemas(a: View, b: View): boolean {
  return a === b || JSON.stringify(a.schemas) === JSON.stringify(b.schemas);
}
