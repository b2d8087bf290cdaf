import type { InputShape, Issue, JsonSchema, Reading, ShapeSettings } from '../../schema';
import { joinPath } from '../../schema/issues';
import { scrub } from '../../schema/json';
import { isThenable } from '../../utils/async';
import { type Fields, isFields } from '../../utils/objects';
import type { PathParameter } from '../route-path';
import { typesOf } from './references';
import type { Layout } from './route-input';

/** The arguments as they were sent, by the object that was made of them. */
const sentFor = new WeakMap<object, Fields>();

/** An input as a route needs it: the path's values are required, a URL takes a number for text, and no stray is lost. */
export function routeShape(
  base: InputShape,
  layout: Layout,
  inPath: PathParameter[],
  settings: ShapeSettings,
): InputShape {
  const properties = (base.schema.properties ?? {}) as Record<string, JsonSchema>;
  const isText = (name: string): boolean =>
    isFields(properties[name]) && typesOf(properties[name], base.schema).join() === 'string';
  const texts = [...layout.path, ...layout.query].filter(isText);
  const jsonTexts = Object.keys(properties).filter(
    (name) => isText(name) && properties[name].contentMediaType === 'application/json',
  );
  const required = (base.schema.required ?? []) as string[];
  const needed = inPath.filter(({ name, optional }) => !optional && !required.includes(name)).map(({ name }) => name);
  const known = new Set(base.fields.flatMap(({ name, aliases = [] }) => [name, ...aliases]));
  // Strays are a lenient reading where the place has an argument of its own, and part of the schema where it has none.
  const listsStrays = layout.rest !== undefined && !layout.whole.includes(layout.rest);
  const takesStrays = !base.schema.additionalProperties && (listsStrays || (layout.rest && !settings.refuseUnknown));
  const schema = {
    ...base.schema,
    ...(needed.length > 0 && { required: [...needed, ...required] }),
    ...(listsStrays && takesStrays && { additionalProperties: true }),
  };

  const split = (args: unknown): [listed: unknown, strays?: Fields] => {
    if (!isFields(args)) return [args];
    let listed = args;
    for (const name of texts) if (isExactAsText(args[name])) listed = { ...listed, [name]: String(args[name]) };
    for (const name of jsonTexts)
      if (args[name] && typeof args[name] === 'object') listed = { ...listed, [name]: JSON.stringify(args[name]) };
    if (!takesStrays) return [listed];
    const entries = Object.entries(listed);
    const [own, strays] = [true, false].map((is) =>
      Object.fromEntries(entries.filter(([name]) => known.has(name) === is)),
    );
    return [own, scrub(strays)];
  };
  const joined = (value: unknown, strays: Fields | undefined, args: unknown): unknown => {
    if (!isFields(value)) return value;
    const all = strays ? { ...strays, ...value } : value;
    if ((layout.hasBody || layout.takesUnlisted) && isFields(args)) sentFor.set(all, sentFor.get(args) ?? args);
    return all;
  };

  return {
    schema,
    fields: base.fields,
    namesAlong: base.namesAlong?.bind(base),
    normalize(args) {
      const [listed, strays] = split(args);
      return joined(base.normalize(listed), strays, args);
    },
    read(args) {
      const [listed, strays] = split(args);
      const finish = (reading: Reading): Reading => {
        if (!reading.ok) return reading;
        const value = joined(reading.value, strays, args) as Fields;
        const issues = needed.flatMap((name): Issue[] =>
          value[name] == null ? [{ path: name, message: 'is required' }] : [],
        );
        return issues.length > 0 ? { ok: false, issues, truncated: false } : { ok: true, value };
      };
      const reading = base.read(listed);
      return isThenable(reading) ? reading.then(finish) : finish(reading);
    },
  };
}

/** Where the body's arguments held a null that the lenient reading took for no value. `args` is what `read` gave. */
export function droppedNulls(args: Fields, layout: Layout): string[] {
  const sent = sentFor.get(args);
  const found: string[] = [];
  for (const name in sent) {
    if (sent[name] !== args[name] && (layout.body.includes(name) || (name === 'body' && layout.whole.includes(name)))) {
      found.push(...nullsMissingIn(sent[name], args[name]).map((path) => joinPath(name, path)));
    }
  }
  return found;
}

/** Where the arguments held a property that the schema does not list. `args` is what `read` gave. */
export function droppedStrays(args: Fields, shape: InputShape): string[] {
  const sent = sentFor.get(args);
  // An alias or a blank is missing too, until the lenient reading has dealt with it.
  return straysIn(sent, args).length > 0 ? straysIn(shape.normalize(sent), args) : [];
}

function straysIn(sent: unknown, read: unknown): string[] {
  const found: string[] = [];
  if (sent === read || typeof sent !== 'object' || typeof read !== 'object' || read === null) return found;
  for (const key in sent) {
    const [item, kept] = [(sent as Fields)[key], (read as Fields)[key]];
    if (item === kept || item === null) continue;
    const step = Array.isArray(sent) ? Number(key) : key;
    for (const path of kept === undefined ? [''] : straysIn(item, kept)) found.push(joinPath(step, path));
  }
  return found;
}

function nullsMissingIn(sent: unknown, read: unknown): string[] {
  if (sent === null) return read === null ? [] : [''];
  if (typeof sent !== 'object' || typeof read !== 'object' || read === null || sent === read) return [];
  return Object.entries(sent).flatMap(([key, item]) =>
    nullsMissingIn(item, (read as Fields)[key]).map((path) => joinPath(Array.isArray(sent) ? Number(key) : key, path)),
  );
}

/** Beyond the safe range, the digits of a long id have already changed. */
function isExactAsText(value: unknown): boolean {
  return typeof value === 'boolean' || (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER);
}
