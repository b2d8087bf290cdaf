import { MetadataScanner } from '@nestjs/core';

import { declaredAt } from '../catalog/compile-entry';
import { type McpToolOptions, OPTION_KEYS } from '../catalog/definitions';
import type { Declaration } from '../decorators/declarations';
import { type McpRouteToolsOptions, routeToolsOf, UNSHARED_OPTIONS } from '../decorators/route-tools.decorator';
import { handlerOf } from '../routes/route-address';
import { isRoute } from '../routes/route-tool';
import { checkOptionKeys } from '../schema';
import { checkClassName } from '../utils/class-name';
import { defined, type Fields } from '../utils/objects';
import { snakeCase } from '../utils/text';
import type { Mistakes } from './mistakes';
import type { DeclaringClass } from './scan';

/** A declaration as it is served. */
export interface Served extends Declaration {
  readonly declaring: DeclaringClass;
  name: string;
  /** `@RouteTools` made up its name, which may therefore be changed to keep it apart from others. */
  readonly generated?: boolean;
  /** Only `@RouteTools` declares it, so it is skipped if it cannot be a tool. */
  readonly implied?: boolean;
}

const SHARED_OPTIONS = OPTION_KEYS.tool.filter((key) => !(UNSHARED_OPTIONS as readonly string[]).includes(key));

/** What a class serves: its own declarations, and under `@RouteTools` its routes. */
export function servedBy(declaring: DeclaringClass, mistakes: Mistakes): Served[] {
  const { type, declarations } = declaring;
  const own = declarations.map((one) => ({ ...one, declaring, name: one.options?.name ?? snakeCase(one.subject) }));
  for (const { subject, key, options } of declarations) {
    if (subject === key || options?.name !== undefined) continue;
    mistakes.note(() => declaredAt(`${type.name}.${key}`, () => checkClassName(subject, 'Set its name option')));
  }
  const options = routeToolsOf(type);
  if (!options) return own;

  const prototype = type.prototype as object;
  const routes = new MetadataScanner()
    .getAllMethodNames(prototype)
    .filter((key) => isRoute(handlerOf({ controller: type, key })));
  const origin = `@RouteTools of ${type.name}`;
  if (!mistakes.note(() => declaredAt(origin, () => check(options, declaring, routes, origin)))) return own;

  if (options.prefix === undefined) {
    mistakes.note(() => declaredAt(origin, () => checkClassName(type.name, 'Set its prefix option')));
  }

  const { only = routes, except = [], prefix = defaultPrefix(type.name), ...given } = options;
  const shared = Object.fromEntries(Object.entries(given).filter(([key]) => SHARED_OPTIONS.includes(key as never)));
  const nameOf = (key: string): string => prefix + safeName(key);
  const refined = own.map((one): Served => {
    if (one.kind !== 'tool' || !routes.includes(one.key)) return one;
    const generated = one.options.name === undefined;
    return { ...one, options: refine(shared, one.options), generated, name: generated ? nameOf(one.key) : one.name };
  });
  const implied = routes
    .filter((key) => only.includes(key) && !except.includes(key) && !own.some((one) => one.key === key))
    .map((key): Served => {
      const declaration = { kind: 'tool', prototype, key, subject: key, options: shared } as const;
      return { ...declaration, declaring, name: nameOf(key), generated: true, implied: true };
    });
  return [...refined, ...implied];
}

/** A name from code in snake_case, with only the characters that every client takes. */
export function safeName(name: string): string {
  return snakeCase(name).replace(/[^a-z0-9_-]+/g, '_');
}

function defaultPrefix(className: string): string {
  const name = safeName(className.replace(/Controller(?=$|V\d|\d)/, ''));
  return name && `${name}_`;
}

function check(
  options: McpRouteToolsOptions,
  { isController }: DeclaringClass,
  routes: string[],
  origin: string,
): true {
  if (!isController) throw new Error("it is for a controller. List the class in a module's controllers");
  const unshared = UNSHARED_OPTIONS.find((key) => (options as Fields)[key] !== undefined);
  if (unshared) throw new Error(`routes cannot share the option ${unshared}. Set it in a method's own @Tool`);
  checkOptionKeys<Fields>(options as Fields, ['only', 'except', 'prefix', ...SHARED_OPTIONS], origin);
  if (options.prefix !== undefined && (typeof options.prefix !== 'string' || !/^[\w.-]*$/.test(options.prefix))) {
    throw new Error('prefix must be text of letters, digits, "_", "-" and "."');
  }
  for (const option of ['only', 'except'] as const) {
    const keys = options[option] ?? [];
    if (!Array.isArray(keys)) throw new Error(`${option} must be a list of the names of methods`);
    // A name that is mistyped in `except` would serve the very route that was meant to be left out.
    const unknown = keys.filter((key) => !routes.includes(key)).map((key) => JSON.stringify(key));
    if (unknown.length > 0) {
      throw new Error(
        `${option} names ${unknown.join(' and ')}, and it has no such route. Use some of: ${routes.join(', ')}`,
      );
    }
  }
  return true;
}

/** A method's own options over the controller's. Who may call is one choice, so `scopes` and `anonymous` go together. */
function refine(shared: McpToolOptions, own: McpToolOptions): McpToolOptions {
  return defined({
    ...shared,
    ...(own.anonymous && { scopes: undefined }),
    ...(own.scopes?.length && { anonymous: undefined }),
    ...defined(own),
    annotations: (shared.annotations ?? own.annotations) && { ...shared.annotations, ...own.annotations },
    meta: (shared.meta ?? own.meta) && { ...shared.meta, ...own.meta },
  });
}
