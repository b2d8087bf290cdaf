import { type ExposeOptions, TransformationType } from 'class-transformer';
import type { Declaration } from './declarations';
import { type Purpose, type Transformer, type ValueModel, valueOf } from './field-model';

/** Whether a decorator of class-transformer is in force in this direction. No group is ever selected. */
export function applies(options: ExposeOptions | undefined, purpose: Purpose): boolean {
  if (!options || options.groups?.length) return false;
  const { toClassOnly = false, toPlainOnly = false } = options;
  return toClassOnly === toPlainOnly || toPlainOnly === (purpose === 'output');
}

/** The `@Transform` decorators of a property that run in this direction, in their order. */
export function activeTransforms({ transforms }: Declaration, purpose: Purpose): Declaration['transforms'] {
  return transforms.filter(({ options }) => applies(options ?? {}, purpose));
}

/** Binds the transforms of a property. `value` is what the schema advertises, unless the app states its own. */
export function bindTransforms(declaration: Declaration, purpose: Purpose, value?: ValueModel): Transformer[] {
  const type = purpose === 'output' ? TransformationType.CLASS_TO_PLAIN : TransformationType.PLAIN_TO_CLASS;
  const key = declaration.property;
  return activeTransforms(declaration, purpose).map(({ transformFn }, index) => {
    const adapt = index === 0 && purpose === 'input' && value ? textFor(String(transformFn), value) : undefined;
    return (sent, obj) => transformFn({ value: adapt ? adapt(sent) : sent, key, obj, type, options: {} });
  });
}

/**
 * A transform written for a query string, such as `value === 'true'`, would turn the advertised `true` into false.
 * The three common ones are known by their source, and get the text that they expect.
 */
function textFor(source: string, { kind, items }: ValueModel): ((value: unknown) => unknown) | undefined {
  if (kind === 'boolean' && /(['"`])true\1/.test(source)) {
    return (value) => (typeof value === 'boolean' ? String(value) : value);
  }
  if (
    items?.dto ||
    items?.union ||
    /typeof|isArray|instanceof|\.(map|flatMap)\(.*(\.split|JSON\.parse)\(/s.test(source)
  ) {
    return undefined;
  }
  if ((kind === 'array' || kind === 'record') && /JSON\.parse\(\w+\)/.test(source)) {
    return (value) => (typeof value === 'object' && value ? JSON.stringify(value) : value);
  }
  const separator = kind === 'array' ? /\.split\((['"`])([^\\'"`]+)\1\)/.exec(source)?.[2] : undefined;
  if (separator === undefined) return undefined;
  const survives = (item: unknown): boolean => typeof item !== 'object' && !`${item as string}`.includes(separator);
  return (value) => (Array.isArray(value) && value.length && value.every(survives) ? value.join(separator) : value);
}

/** What a result's property is after its transforms. They may mask, round or convert what the validators describe. */
export function transformed(value: ValueModel, { transforms, swagger, reflected }: Declaration): ValueModel {
  if (transforms.some(({ options }) => options?.toPlainOnly)) {
    const type = swagger.type === reflected ? undefined : swagger.type;
    const stated = type === String ? 'string' : type === Number ? 'number' : type;
    if (stated === 'string' || stated === 'number' || stated === 'integer') return valueOf(stated, true);
    if (value.kind !== 'string') return valueOf('any', true);
  }
  const items = value.items && { ...value.items, keywords: {}, notes: [], rules: [] };
  return { ...value, keywords: {}, notes: [], rules: [], items };
}
