import { type JsonSchema, resolvePointer } from '../schema';
import { hasLookaround, Mode, modesRefusing } from '../schema/vendor-keywords';
import { eachSchema } from '../utils/each-schema';
import { isFields } from '../utils/objects';
import { quote } from '../utils/text';
import type { McpReadinessRule } from './readiness-rules';

/** A broken rule. `refusedBy` is given where it differs from the rule's own. */
export interface Fault {
  readonly rule: McpReadinessRule;
  readonly problem: string;
  readonly refusedBy?: readonly string[];
}

const PROPERTY_NAME = /^[A-Za-z0-9_.-]{1,64}$/;
const UNIONS = ['anyOf', 'oneOf', 'allOf'];
const TYPING = ['type', '$ref', 'enum', 'const', ...UNIONS];

/** Many tools share one schema, and a boot looks at them all. */
const known = new WeakMap<JsonSchema, readonly Fault[]>();

/** What makes a vendor refuse an input schema, and with it the whole request, in its usual mode. */
export function requestFaultsOf(schema: JsonSchema): readonly Fault[] {
  if (known.has(schema)) return known.get(schema)!;
  const faults: Fault[] = [];
  const union = UNIONS.find((keyword) => keyword in schema);
  if (union) faults.push({ rule: 'root-union', problem: `its input has a union (${union}) at the root` });
  eachSchema(schema, ({ type, items, pattern, properties }, path) => {
    if (items === undefined && (type === 'array' || (Array.isArray(type) && type.includes('array')))) {
      faults.push({ rule: 'array-items', problem: `${placeOf(path)} is an array without items` });
    }
    if (typeof pattern === 'string' && hasLookaround(pattern)) {
      faults.push({ rule: 'lookaround', problem: `${placeOf(path)} has a pattern with lookaround` });
    }
    for (const name of Object.keys(properties ?? {})) {
      if (PROPERTY_NAME.test(name)) continue;
      faults.push({ rule: 'property-name', problem: `${placeOf(path)} has a property named ${quote(name)}` });
    }
  });
  known.set(schema, faults);
  return faults;
}

/** What only a strict mode, or Gemini's `parameters`, refuses in an input schema. */
export function strictFaultsOf(schema: JsonSchema): Fault[] {
  const faults: Fault[] = [];
  eachSchema(schema, (part, path) => {
    const add = (rule: McpReadinessRule, what: string, refusedBy?: readonly string[]): void =>
      void faults.push({ rule, problem: `${placeOf(path)} ${what}`, refusedBy });
    for (const [keyword, value] of Object.entries(part)) {
      const modes = modesRefusing(keyword, value);
      const isTold = keyword === 'pattern' ? hasLookaround(String(value)) : !path.length && UNIONS.includes(keyword);
      const shown = typeof value === 'object' ? keyword : `${keyword}: ${JSON.stringify(value)}`;
      if (modes.length > 0 && !isTold) add('keyword', `has ${shown}`, modes);
    }
    if (part.anyOf && part.type && path.length > 0) add('keyword', 'has type beside anyOf', [Mode.anthropic]);
    if (part.$ref && Object.keys(part).length > 1) add('keyword', 'has keywords beside $ref', [Mode.openai]);
    if (typeof part.$ref === 'string' && leadsTo(schema, part.$ref, part)) add('recursion', 'contains itself');
    if (isFreeForm(part, path)) add('open-object', 'is an open object, whose keys are not all listed');
    const holdsValue = path.at(-1) === 'items' || path.at(-2) === 'properties';
    if (holdsValue && !TYPING.some((keyword) => keyword in part)) add('untyped', 'has no type');
  });
  return faults;
}

/** An object that lists its properties and says nothing of others is no fault: the vendors' libraries close it. */
function isFreeForm(schema: JsonSchema, path: readonly string[]): boolean {
  const { type, properties, additionalProperties } = schema;
  if (additionalProperties !== undefined) return additionalProperties !== false;
  return path.length > 0 && type === 'object' && !properties && !['$ref', ...UNIONS].some((key) => key in schema);
}

/** Whether following a reference, and those in what it points at, comes to a given schema. */
function leadsTo(root: JsonSchema, ref: string, goal: JsonSchema): boolean {
  const refs = new Set([ref]);
  let found = false;
  for (const next of refs) {
    const target = resolvePointer(root, next);
    if (!isFields(target)) continue;
    eachSchema(target, (part, path) => {
      if (path[0] === '$defs' || path[0] === 'definitions') return;
      if (part === goal) found = true;
      if (typeof part.$ref === 'string') refs.add(part.$ref);
    });
  }
  return found;
}

/** A place in a schema as a user thinks of it, such as `lines[].sku`. */
function placeOf(path: readonly string[]): string {
  let place = '';
  for (let at = 0; at < path.length; at++) {
    if (['properties', '$defs', 'definitions'].includes(path[at])) place += `${place && '.'}${path[++at]}`;
    else if (path[at] === 'items' || path[at] === 'prefixItems') place += '[]';
  }
  return place ? quote(place) : 'its input';
}
