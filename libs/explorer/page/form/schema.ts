import { type Fields, isFields, memberOf } from '../json';

/** The keywords of JSON Schema that a form is made from. */
export interface Schema extends Fields {
  type?: string | string[];
  title?: string;
  description?: string;
  format?: string;
  properties?: Fields;
  required?: string[];
}

export interface Choice {
  value: unknown;
  label: string;
}

const BOUNDS = {
  minimum: '≥',
  exclusiveMinimum: '>',
  maximum: '≤',
  exclusiveMaximum: '<',
  minLength: 'length ≥',
  maxLength: 'length ≤',
  minItems: 'items ≥',
  maxItems: 'items ≤',
  pattern: 'matches',
};

/** A schema with its reference followed, and without the wrapper that makes it nullable. */
export function resolve(given: unknown, root: Fields, depth = 0): Schema {
  // A reference may lead in a circle.
  if (!isFields(given) || depth > 16) return {};
  const { $ref, ...rest } = given;
  if (typeof $ref === 'string') {
    const steps = $ref.split('/').slice(1);
    const target = steps.reduce<unknown>(
      (at, step) => memberOf(at, step.replaceAll('~1', '/').replaceAll('~0', '~')),
      root,
    );
    return { ...resolve(target, root, depth + 1), ...rest };
  }
  for (const keyword of ['anyOf', 'oneOf', 'allOf']) {
    const { [keyword]: branches, ...others } = given;
    const real = Array.isArray(branches) ? branches.filter((one) => memberOf(one, 'type') !== 'null') : [];
    if (real.length === 1 && !others.properties) return { ...resolve(real[0], root, depth + 1), ...others };
  }
  return given;
}

/** The one type of a schema besides null, if it has only one. */
export function typeOf({ type, properties }: Schema): string | undefined {
  const types = [type ?? (properties ? 'object' : [])].flat().filter((one) => one !== 'null');
  return types.length === 1 ? types[0] : undefined;
}

/** The values that a schema allows, if it names them all. */
export function choicesOf(schema: Schema): Choice[] | undefined {
  const choice = (value: unknown, title?: unknown): Choice => ({ value, label: textOf(title ?? value) });
  if ('const' in schema) return [choice(schema.const)];
  if (Array.isArray(schema.enum)) {
    return schema.enum.map((value, index) => choice(value, (schema.enumNames as unknown[] | undefined)?.[index]));
  }
  const branches = schema.oneOf ?? schema.anyOf;
  if (Array.isArray(branches) && branches.every((one) => isFields(one) && 'const' in one)) {
    return (branches as Fields[]).map((one) => choice(one.const, one.title));
  }
  return typeOf(schema) === 'boolean' ? [choice(true), choice(false)] : undefined;
}

/** Whether a schema is that of an upload. */
export function isFile({ properties = {} }: Schema): boolean {
  return Object.keys(properties).sort().join() === 'data,mimeType,name';
}

/** The type and the limits in a few words, such as `integer, ≥ 1`. */
export function summaryOf(schema: Schema): string {
  const bounds = Object.entries(BOUNDS)
    .filter(([keyword]) => schema[keyword] !== undefined)
    .map(([keyword, sign]) => `${sign} ${textOf(schema[keyword])}`);
  return [isFile(schema) ? 'file' : (typeOf(schema) ?? 'JSON'), schema.format, ...bounds].filter(Boolean).join(', ');
}

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}

/** What a form sends: its value without the list items that were left empty. */
export function withoutBlanks(value: unknown): unknown {
  if (Array.isArray(value)) return value.filter((item) => item !== undefined).map(withoutBlanks);
  if (!isFields(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, withoutBlanks(member)]));
}
