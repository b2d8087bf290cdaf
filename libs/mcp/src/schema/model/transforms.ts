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

/** Binds the transforms that run on a result's property. */
export function bindTransforms(declaration: Declaration): Transformer[] {
  const { property: key } = declaration;
  const type = TransformationType.CLASS_TO_PLAIN;
  return activeTransforms(declaration, 'output').map(
    ({ transformFn }) =>
      (value, obj): unknown =>
        transformFn({ value, key, obj, type, options: {} }),
  );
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
