import { own } from '../json';
import type { JsonSchema } from '../shape';

export { eachSchema } from '../../utils/each-schema';

/** What a `$ref` of the form `#/a/b` points at. */
export function resolvePointer(root: JsonSchema, ref: string): unknown {
  if (ref !== '#' && !ref.startsWith('#/')) return undefined;
  return ref
    .split('/')
    .slice(1)
    .map((key) => decodeURIComponent(key).replaceAll('~1', '/').replaceAll('~0', '~'))
    .reduce<unknown>((at, key) => (typeof at === 'object' && at ? own(at as JsonSchema, key) : undefined), root);
}
