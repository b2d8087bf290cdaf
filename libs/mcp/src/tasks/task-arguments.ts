import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Call } from '../call/call';
import type { ToolEntry } from '../catalog/entries';
import type { InputShape, JsonSchema } from '../schema';
import { resolvePointer } from '../schema/raw/subschemas';
import { ignore } from '../utils/async';
import { type Fields, isFields } from '../utils/objects';

/*
 * In a rolling deploy, the replica that accepts a task and the worker that runs it may be of different releases. The
 * replica notes how it read the arguments, and the worker runs the task only if it reads them alike.
 */

/** By path, each place where the value that a handler gets is not simply the declared argument that was sent. */
type Marks = Record<string, string>;
/** The property was sent, and the tool's input does not know it. */
const UNKNOWN = '-';
/** These begin the hash of a value that was not sent, such as a default, and of one that was converted. */
const ADDED = '+';
const CONVERTED = '=';

/** Defaults nested deeper than this are hashed whole, since they may refer to themselves. */
const MAX_ADDED_DEPTH = 4;
/** Pauses before reading again: enough for a value that depends on the millisecond, and then on the second. */
const REREAD_AFTER_MS = [2, 1000];

/** How the replica that accepted a task read its arguments. It holds no values, which a transform may have looked up. */
export interface ArgumentReading {
  /** The compiled input that read them, in its process. */
  readonly by: string;
  readonly marks: Marks;
}

const inputIds = new WeakMap<InputShape, string>();

/** Notes how `input` has read `args` as `value`. */
export function noteReading(input: InputShape, args: unknown, value: unknown): ArgumentReading {
  if (!inputIds.has(input)) inputIds.set(input, randomUUID());
  return { by: inputIds.get(input)!, marks: marksOf(input.schema, args, value) };
}

/** Whether a tool reads a call's arguments as noted. If not, gives `'invalid'` or the path of one that differs. */
export async function compareReading(
  { input, handler: { pipeRulesFor } }: ToolEntry,
  call: Call,
  noted: ArgumentReading | undefined,
): Promise<'same' | 'invalid' | { path: string }> {
  // The first release noted nothing.
  if (!noted || noted.by === inputIds.get(input)) return 'same';
  const args = call.params.arguments;
  const read = async (): Promise<Marks | undefined> => {
    const reading = await input.read(structuredClone(args), await pipeRulesFor?.(call));
    return reading.ok ? marksOf(input.schema, args, reading.value) : undefined;
  };
  const marks = await read().catch(ignore);
  if (!marks) return 'invalid';
  // A default that only this worker knows is no difference: the same call would get it if it were sent now.
  let differing = Object.keys({ ...noted.marks, ...marks }).filter((path) =>
    path in noted.marks ? noted.marks[path] !== marks[path] : !marks[path].startsWith(ADDED),
  );
  for (const ms of REREAD_AFTER_MS) {
    // A value that changes with each reading, such as a random id or the time, says nothing about the release.
    if (!differing.some((path) => marks[path] && marks[path] !== UNKNOWN)) break;
    await sleep(ms);
    const again = (await read().catch(ignore)) ?? marks;
    differing = differing.filter((path) => again[path] === marks[path]);
  }
  return differing.length === 0 ? 'same' : { path: differing[0].slice(1) };
}

function marksOf(root: JsonSchema, args: unknown, value: unknown): Marks {
  const marks: Marks = {};
  const added = (path: string, read: unknown, depth: number): void => {
    if (!isRecord(read) || depth === MAX_ADDED_DEPTH) marks[path] = ADDED + hashOf(read);
    else for (const [key, one] of Object.entries(read)) if (one !== undefined) added(`${path}.${key}`, one, depth + 1);
  };
  const compare = (path: string, sent: unknown, read: unknown, schemas: JsonSchema[]): void => {
    if (read === undefined) {
      if (sent !== undefined) marks[path] = UNKNOWN;
    } else if (sent === undefined) {
      added(path, read, 0);
    } else if (Array.isArray(sent) && Array.isArray(read) && sent.length === read.length) {
      const items = schemas.flatMap((schema) => variantsOf(root, schema.items));
      sent.forEach((one, index) => compare(`${path}[${index}]`, one, read[index], items));
    } else if (isFields(sent) && isRecord(read)) {
      const declared = schemas.map(({ properties }) => properties).filter(isFields);
      // A JSON Schema lets properties through that it does not declare, and their handler does not know them.
      const isMap = path !== '' && declared.length === 0;
      for (const key of Object.keys({ ...sent, ...read })) {
        const own = declared.flatMap((properties) => ownOf(properties, key) ?? []);
        const inner = own.flatMap((schema) => variantsOf(root, schema));
        compare(`${path}.${key}`, ownOf(sent, key), ownOf(read, key), inner);
        if (!isMap && own.length === 0 && Object.hasOwn(sent, key)) marks[`${path}.${key}`] ??= UNKNOWN;
      }
    } else if (sent !== read && hashOf(sent) !== hashOf(read)) {
      marks[path] = CONVERTED + hashOf(read);
    }
  };
  compare('', args ?? {}, value ?? {}, variantsOf(root, root));
  return marks;
}

/** A schema together with those that it refers to or combines. */
function variantsOf(root: JsonSchema, schema: unknown, seen = new Set<unknown>()): JsonSchema[] {
  if (!isFields(schema) || seen.has(schema)) return [];
  seen.add(schema);
  const { $ref, allOf, anyOf, oneOf } = schema;
  const others = [typeof $ref === 'string' && resolvePointer(root, $ref), allOf, anyOf, oneOf].flat();
  return [schema, ...others.flatMap((other) => variantsOf(root, other, seen))];
}

function ownOf(fields: Fields, key: string): unknown {
  return Object.hasOwn(fields, key) ? fields[key] : undefined;
}

/** An object that is its properties, unlike a `Date`, a `Map` or a `Buffer`. */
function isRecord(value: unknown): value is Fields {
  return isFields(value) && typeof value.toJSON !== 'function' && !(Symbol.iterator in value);
}

function hashOf(value: unknown): string {
  const plain = (_key: string, one: unknown): unknown => {
    if (typeof one === 'bigint') return `${one}n`;
    return isFields(one) && Symbol.iterator in one ? [...(one as Iterable<unknown>)] : one;
  };
  try {
    return createHash('sha256')
      .update(`${JSON.stringify(value, plain)}`)
      .digest('base64url')
      .slice(0, 16);
  } catch {
    return 'circular';
  }
}
