import type { JsonSchema } from '../schema';
import { type Fields, isFields } from '../utils/objects';

/** The keys under which an envelope such as `{ data, status }` is searched for a changed copy of its contents. */
const ENVELOPES = ['data', 'result', 'payload'];

/** What an interceptor made of `input`, without any envelope that it put around it or around a changed copy. */
export function unwrapped(input: unknown, output: unknown): unknown {
  if (input == null || holds(output, input, 2)) return input;
  if (!isFields(output)) return output;
  const own = Object(input) as object;
  // The value may itself have a `data`. The output's `data` is then its copy only if it has all of the value's keys.
  const isCopy = (held: unknown): boolean => isFields(held) && Object.keys(own).every((name) => name in held);
  const wraps = (one: string): boolean =>
    one in own ? isCopy(output[one]) && !isCopy((own as Fields)[one]) : typeof output[one] === typeof input;
  const key = ENVELOPES.find(wraps);
  return key ? output[key] : output;
}

/** A route's body without the envelope that an interceptor put around it, such as `{ data }`, for a tool with this output. */
export function outOfEnvelope(body: unknown, output: JsonSchema): unknown {
  if (!isFields(body)) return body;
  const declared = Object.keys(output.properties ?? {});
  const required = (output.required ?? []) as string[];
  const key = ENVELOPES.find((one) => !declared.includes(one) && typeof body[one] === 'object');
  if (!key) return body;
  const found = (value: unknown): number =>
    isFields(value) && required.every((name) => name in value) ? declared.filter((name) => name in value).length : 0;
  // An envelope may have a `status` or a `message` of its own, so the one with more of the output wins.
  return output.type === 'array' || found(body[key]) >= Math.max(1, found(body)) ? body[key] : body;
}

function holds(envelope: unknown, value: unknown, depth: number): boolean {
  if (depth === 0 || envelope === value || typeof envelope !== 'object' || envelope === null) return false;
  // A masked copy of an entity still has its relations, and one of those may point back at the original.
  const isPart = (key: string, field: unknown): boolean => isFields(value) && value[key] === field;
  return Object.entries(envelope).some(
    ([key, field]) => field === value || (!isPart(key, field) && holds(field, value, depth - 1)),
  );
}
