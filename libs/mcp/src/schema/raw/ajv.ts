/* eslint-disable @typescript-eslint/no-require-imports -- Ajv is loaded only for apps that have a raw schema. */
import type { Ajv, ErrorObject, Options, ValidateFunction } from 'ajv';
import { type Fields, isFields } from '../../utils/objects';
import { expectation, mismatch } from '../issues';
import { sizeOf } from '../json';
import { unknownKeyMessage } from '../read/leniency';
import type { Run } from '../read/run';
import type { JsonSchema } from '../shape';
import { isMultipleOf } from './multiple-of';
import { eachSchema, resolvePointer } from './subschemas';

/** Notes in a run what is wrong with a value. */
export type Checker = (value: unknown, run: Run) => void;

type Dialect = '2020-12' | 'draft-07';

/** Ajv cannot stop after some errors, so all of them are asked for only in a value of at most this many parts. */
const FULL_REPORT_SIZE = 2_000;

const checkers = new WeakMap<JsonSchema, Checker>();
const metaValidators = new Map<Dialect, Ajv>();

/** Throws, with the reason, unless the schema is one that can be enforced. */
export function checkSchema(schema: JsonSchema): void {
  checkerOf(schema);
}

/** The checker of a schema, made once for each schema object. */
export function checkerOf(schema: JsonSchema): Checker {
  let checker = checkers.get(schema);
  if (!checker) checkers.set(schema, (checker = createChecker(schema)));
  return checker;
}

function createChecker(schema: JsonSchema): Checker {
  const dialect = dialectOf(schema);
  // Compiling takes a millisecond or more, so it waits for the first call unless only it can find a mistake.
  let first = inspect(schema, dialect) ? compile(schema, dialect, false) : undefined;
  let all: ValidateFunction | undefined;
  return (value, run) => {
    first ??= compile(schema, dialect, false);
    if (first(value)) return;
    const small = sizeOf(value, FULL_REPORT_SIZE) <= FULL_REPORT_SIZE;
    const validate = small ? (all ??= compile(schema, dialect, true)) : first;
    if (small) validate(value);
    report(validate.errors ?? [], value, run);
    first.errors = validate.errors = null;
    if (!small) run.full = true;
  };
}

function dialectOf({ $schema }: JsonSchema): Dialect {
  if ($schema === undefined) return '2020-12';
  const uri = typeof $schema === 'string' ? $schema.replace(/^https?:\/\/|#$/g, '') : '';
  if (uri === 'json-schema.org/draft/2020-12/schema') return '2020-12';
  if (uri === 'json-schema.org/draft-07/schema') return 'draft-07';
  throw new Error(
    `The JSON Schema dialect ${JSON.stringify($schema)} is not supported. Use 2020-12 (the default) or draft-07`,
  );
}

function createAjv(dialect: Dialect, options: Options): Ajv {
  // The paths are literal so that a bundler can follow them.
  const { default: Constructor } = (dialect === '2020-12' ? require('ajv/dist/2020') : require('ajv')) as {
    default: typeof Ajv;
  };
  return new Constructor({ strict: false, strictNumbers: true, logger: false, ownProperties: true, ...options });
}

/** Checks a schema against its meta-schema, and tells whether it has parts that only compiling can check. */
function inspect(schema: JsonSchema, dialect: Dialect): boolean {
  const ajv = metaValidators.get(dialect) ?? createAjv(dialect, { validateFormats: false });
  metaValidators.set(dialect, ajv);
  const { $schema, ...body } = schema;
  if (!ajv.validateSchema(body)) {
    throw new Error(`The JSON Schema is not valid: ${ajv.errorsText(ajv.errors?.slice(0, 1), { dataVar: 'schema' })}`);
  }
  let risky = false;
  eachSchema(schema, (part) => {
    risky ||= ['$dynamicRef', '$id', 'id', 'nullable'].some((key) => key in part);
    risky ||= typeof part.$ref === 'string' && !isFields(resolvePointer(schema, part.$ref));
    risky ||= [part.pattern ?? [], Object.keys(part.patternProperties ?? {})]
      .flat()
      .some((one) => !isPattern(one as string));
    risky ||= Array.isArray(part.enum) && part.enum.length === 0;
  });
  return risky;
}

function isPattern(source: string): boolean {
  try {
    return Boolean(regExp(source, 'u'));
  } catch {
    return false;
  }
}

/** Unicode mode refuses needless escapes such as `\_`, which hand-written patterns are full of. */
function regExp(source: string, flags: string): RegExp {
  try {
    return new RegExp(source, flags);
  } catch {
    return new RegExp(source);
  }
}
regExp.code = 'regExp';

/** An Ajv of its own for each schema: two may share an `$id`, and a schema that is dropped leaves nothing behind. */
function compile(schema: JsonSchema, dialect: Dialect, allErrors: boolean): ValidateFunction {
  const ajv = createAjv(dialect, {
    allErrors,
    verbose: true,
    meta: false,
    validateSchema: false,
    code: { regExp },
  });
  (require('ajv-formats') as { default(ajv: Ajv): void }).default(ajv);
  // Ajv compares every pair of objects.
  ajv.removeKeyword('uniqueItems').addKeyword({
    keyword: 'uniqueItems',
    type: 'array',
    errors: false,
    error: { message: 'must not have duplicate items' },
    validate: (unique: boolean, items: unknown[]) => !unique || new Set(items.map(canonical)).size === items.length,
  });
  // Ajv divides in binary, where 150000.05 is no multiple of 0.01.
  ajv.removeKeyword('multipleOf').addKeyword({
    keyword: 'multipleOf',
    type: 'number',
    errors: false,
    error: { message: ({ schema }) => `must be multiple of ${schema as number}` },
    validate: (step: number, value: number) => isMultipleOf(value, step),
  });
  try {
    // `$async` would make the verdict a promise, which is always truthy.
    const { $schema, $async, ...body } = schema;
    return ajv.compile(body);
  } catch (error) {
    const { missingRef, message } = error as Error & { missingRef?: string };
    const reason = missingRef
      ? `refers to "${missingRef}", which it does not contain. Remote references are never fetched: put the schema under $defs`
      : `is not valid: ${message}`;
    throw new Error(`The JSON Schema ${reason}`, { cause: error });
  }
}

function canonical(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (!isFields(value)) return JSON.stringify(value);
  return `{${Object.keys(value)
    .sort()
    .map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`)
    .join()}}`;
}

function report(errors: ErrorObject[], value: unknown, run: Run): void {
  const seen = new Set<string>();
  for (const error of withoutPlainBranches(errors)) {
    if (run.full) return;
    if (error.keyword === 'if') continue;
    const [message, key] = explain(error);
    const path = [...pathOf(error.instancePath, value), ...(key === undefined ? [] : [key])];
    const alternative = /\/(anyOf|oneOf)\/\d+\//.test(error.schemaPath) ? ' (for one of the alternatives)' : '';
    const id = JSON.stringify([path, message]);
    if (!seen.has(id)) run.failAt(path, message + alternative);
    seen.add(id);
  }
}

/** Where a value fits no branch of a union by its type or value alone, one error that lists the branches says it all. */
function withoutPlainBranches(errors: ErrorObject[]): ErrorObject[] {
  const kept: ErrorObject[] = [];
  for (const error of errors) {
    const isUnion = (error.keyword === 'anyOf' || error.keyword === 'oneOf') && !error.params.passingSchemas;
    const start = isUnion ? kept.findLastIndex((other) => !isBranchOf(error, other)) + 1 : kept.length;
    const branches = kept.slice(start);
    const plain = ({ keyword, instancePath }: ErrorObject): boolean =>
      instancePath === error.instancePath && ['type', 'const', 'enum'].includes(keyword);
    if (!branches.length || !branches.every(plain)) kept.push(error);
    else kept.splice(start, Infinity, { ...error, keyword: 'enum', parentSchema: { anyOf: error.schema } });
  }
  return kept;
}

function isBranchOf(union: ErrorObject, error: ErrorObject): boolean {
  return (
    error.schemaPath.startsWith(`${union.schemaPath}/`) && `${error.instancePath}/`.startsWith(`${union.instancePath}/`)
  );
}

function explain({ keyword, params, parentSchema, data, message }: ErrorObject): [message: string, key?: string] {
  const properties = (parentSchema?.properties ?? {}) as Fields;
  switch (keyword) {
    case 'required': {
      const name = params.missingProperty as string;
      return [`is required: ${expectation(properties[name])}`, name];
    }
    case 'additionalProperties':
    case 'unevaluatedProperties': {
      const key = (params.additionalProperty ?? params.unevaluatedProperty) as string;
      const known = Object.keys(properties);
      const omitted = known.filter((name) => !Object.hasOwn(data as Fields, name));
      return [
        unknownKeyMessage(key, omitted, known, keyword === 'additionalProperties') ?? 'is not a known property',
        key,
      ];
    }
    case 'type':
      return [mismatch(expectation(parentSchema), data)];
    case 'enum':
    case 'const':
      return [`must be ${expectation(parentSchema)}`];
    default:
      return [message ?? `fails ${keyword}`];
  }
}

function pathOf(pointer: string, value: unknown): (string | number)[] {
  return pointer
    .split('/')
    .slice(1)
    .map((escaped) => {
      const key = escaped.replaceAll('~1', '/').replaceAll('~0', '~');
      const step = Array.isArray(value) ? Number(key) : key;
      value = (value as Fields)[key];
      return step;
    });
}
