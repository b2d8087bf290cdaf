import { HttpException } from '@nestjs/common';
import { plainToInstance, type TransformFnParams } from 'class-transformer';
import type { Fields } from '../../utils/objects';
import { expectation } from '../issues';
import { type DtoModel, type FieldModel, type Path } from '../model/field-model';
import type { TransformUse } from '../model/transformer-storage';
import type { PipeRules } from '../pipe-rules';
import { applyToJson } from './query-transforms';
import type { Run } from './run';
import { expected } from './verify';

type TransformFn = TransformUse['transformFn'];
type Watch = (transform: TransformFn, params: TransformFnParams) => unknown;

/** One object of the arguments, whose class has transforms. */
export interface Site {
  model: DtoModel;
  path: Path;
  /** The property whose transforms are running, and whether one of them has thrown. */
  current?: FieldModel;
  failed?: boolean;
}

const WATCH = Symbol('watch');
const watched = new WeakSet<TransformFn>();

/**
 * class-transformer tells neither which transform threw nor what one was given. So each gets a wrapper, which calls it
 * as ever unless the options of the conversion carry this module's symbol.
 */
export function watchTransforms({ fields }: DtoModel): void {
  for (const use of fields.flatMap(({ uses }) => uses)) {
    const transform = use.transformFn;
    if (watched.has(transform)) continue;
    use.transformFn = (params) => {
      const watch = (params.options as { [WATCH]?: Watch } | undefined)?.[WATCH];
      return watch ? watch(transform, params) : transform(params);
    };
    watched.add(use.transformFn);
  }
}

/** Has class-transformer make the instance. A transform that throws is noted as an issue of its property. */
export function instantiate(
  model: DtoModel,
  data: Fields,
  sites: Map<unknown, Site>,
  rules: PipeRules,
  run: Run,
): Fields {
  const watch: Watch = (transform, params) => {
    const site = sites.get(params.obj);
    const field = site?.model.fields.find(({ property }) => property === params.key);
    return site && field ? runAt(site, field, transform, params, rules, run) : transform(params);
  };
  const options = sites.size ? { ...rules.transformOptions, [WATCH]: watch } : rules.transformOptions;
  return plainToInstance(model.type!, data, options) as Fields;
}

function runAt(
  site: Site,
  field: FieldModel,
  transform: TransformFn,
  params: TransformFnParams,
  { bound }: PipeRules,
  run: Run,
): unknown {
  const first = site.current !== field;
  if (first) Object.assign(site, { current: field, failed: false });
  const absent = params.value === undefined;
  if (site.failed || run.full || (absent && field.initialised && !bound)) return undefined;
  const source = params.obj as Fields;
  const apply = (value: unknown, text?: boolean): unknown =>
    transform({ ...params, value, obj: text ? { ...source, [field.name]: value } : source });
  try {
    return first ? applyToJson(field, apply, params.value, source[field.name]) : transform(params);
  } catch (error) {
    if (error instanceof HttpException) throw error;
    site.failed = true;
    // The error's own message is internal, and may hold the value.
    const wanted = field.replaced ? expectation(field.options.schema) : expected(field.value);
    if (!absent) run.failAt([...site.path, field.name], `could not be converted; expected ${wanted}`);
    else if (bound) run.failAt([...site.path, field.name], `is required: ${wanted}`);
    return undefined;
  }
}
