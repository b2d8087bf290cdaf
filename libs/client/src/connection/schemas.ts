import { type Fields, isFields, resolvePointer } from '../../../mcp/src/internal';
import { sdk } from './sdk';

/** Says what is wrong with a value, if anything. */
export type Validator = (value: unknown) => string | undefined;

const MAX_DEPTH = 100;
const MAX_PARTS = 20_000;
const MAX_VALIDATORS = 200;

/** The keywords that apply further schemas to the same value. */
const COMPOSITION = ['allOf', 'anyOf', 'oneOf', 'not', 'if', 'then', 'else'];

const validators = new Map<string, Validator>();

/** Compiles an upstream's schema. Throws if it is invalid, has an unknown dialect, or refers to another document. */
export function validatorOf(schema: Fields): Validator {
  const text = JSON.stringify(schema);
  let validator = validators.get(text);
  if (!validator) {
    // Each schema gets its own Ajv. A shared one keeps all that it has compiled, and mixes up schemas with one `$id`.
    const { $async, ...rest } = schema;
    const validate = new (sdk().AjvJsonSchemaValidator)().getValidator(rest);
    validator = (value) => validate(value).errorMessage;
  }
  // The map is in order of use, so its first key is the one to drop.
  validators.delete(text);
  validators.set(text, validator);
  if (validators.size > MAX_VALIDATORS) validators.delete(validators.keys().next().value!);
  return validator;
}

/** Whether a schema is so deep or large, or multiplies so much through `$ref`, that using it could stall the app. */
export function isTooComplex(schema: unknown): boolean {
  if (!isFields(schema)) return false;
  const parts: object[] = [];
  const collect = (part: unknown, depth: number): boolean =>
    typeof part !== 'object' ||
    part === null ||
    (depth <= MAX_DEPTH &&
      parts.push(part) <= MAX_PARTS &&
      Object.values(part).every((one) => collect(one, depth + 1)));
  if (!collect(schema, 0)) return true;

  // How many subschemas one value is checked against. A cycle reaches the depth limit.
  const costs = new Map<Fields, number>();
  const costOf = (part: unknown, depth: number): number => {
    if (!isFields(part)) return 0;
    if (depth > MAX_DEPTH) return Infinity;
    let cost = costs.get(part);
    if (cost === undefined) {
      const applied = [...COMPOSITION.flatMap((keyword) => part[keyword]), targetOf(schema, part.$ref)];
      cost = applied.reduce<number>((sum, one) => sum + costOf(one, depth + 1), 1);
      costs.set(part, cost);
    }
    return cost;
  };
  return parts.some((part) => costOf(part, 0) > MAX_PARTS);
}

function targetOf(root: Fields, ref: unknown): unknown {
  try {
    return typeof ref === 'string' ? resolvePointer(root, ref) : undefined;
  } catch {
    // Compiling the schema reports a malformed reference.
    return undefined;
  }
}
