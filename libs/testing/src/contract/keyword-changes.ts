import { isDeepStrictEqual } from 'node:util';
import type { JsonSchema } from '../../../mcp/src';
import { isMultipleOf, jsonType } from '../../../mcp/src/internal';

/** Keywords whose values cannot be ordered by strictness, so any change counts as stricter. */
const COMPARED_BY_EQUALITY = [
  ...['pattern', 'format', 'uniqueItems', 'prefixItems', 'contains', 'minContains', 'maxContains', 'propertyNames'],
  ...['patternProperties', 'dependentRequired', 'dependentSchemas', 'unevaluatedProperties', 'unevaluatedItems'],
  ...['allOf', 'not', 'if', 'then', 'else'],
];

/** The keywords that set one bound, with a sign that makes a stricter bound the greater. */
const BOUNDS: [sign: number, inclusive: string, exclusive?: string][] = [
  [1, 'minimum', 'exclusiveMinimum'],
  [-1, 'maximum', 'exclusiveMaximum'],
  ...['Length', 'Items', 'Properties'].flatMap((what): [number, string][] => [
    [1, `min${what}`],
    [-1, `max${what}`],
  ]),
];

/** The keywords of `receiver` that may refuse a value that `sender` allows. Properties and items are not looked at. */
export function stricterKeywords(sender: JsonSchema, receiver: JsonSchema): string[] {
  if (!coversType(sender, receiver)) return ['type'];
  const [sent, received] = [sender, receiver].map(choicesOf);
  const found = COMPARED_BY_EQUALITY.filter((key) => receiver[key] && !isDeepStrictEqual(sender[key], receiver[key]));
  if (received && !sent?.every((value) => received.some((one) => isDeepStrictEqual(one, value)))) {
    found.push('const' in receiver ? 'const' : 'enum');
  }
  for (const bound of BOUNDS) {
    const [from, to] = [sender, receiver].map((schema) => boundOf(schema, bound));
    if (to.value > from.value || (to.value === from.value && to.open && !from.open)) found.push(to.key);
  }
  const step = receiver.multipleOf;
  if (typeof step === 'number' && !isMultipleOf(Number(sender.multipleOf), step)) found.push('multipleOf');
  return found;
}

/** Whether every type that `sender` allows is one that `receiver` does. */
export function coversType(sender: JsonSchema, receiver: JsonSchema): boolean {
  if (receiver.type === undefined) return true;
  const taken = [receiver.type].flat();
  const given = sender.type === undefined ? choicesOf(sender)?.map(jsonType) : [sender.type].flat();
  return Boolean(given?.every((type) => taken.includes(type) || (type === 'integer' && taken.includes('number'))));
}

function choicesOf(schema: JsonSchema): unknown[] | undefined {
  return 'const' in schema ? [schema.const] : (schema.enum as unknown[] | undefined);
}

function boundOf(
  schema: JsonSchema,
  [sign, inclusive, exclusive]: (typeof BOUNDS)[number],
): { key: string; value: number; open: boolean } {
  // No length or size is below 0.
  const none = sign > 0 && !exclusive ? 0 : -Infinity;
  const read = (key = ''): number => (typeof schema[key] === 'number' ? sign * schema[key] : none);
  const open = exclusive !== undefined && exclusive in schema && read(exclusive) >= read(inclusive);
  return { key: open ? exclusive : inclusive, value: read(open ? exclusive : inclusive), open };
}
