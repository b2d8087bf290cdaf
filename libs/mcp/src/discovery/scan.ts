import { Logger, type Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { type Declaration, declarationsOf } from '../decorators/declarations';
import { routeToolsOf } from '../decorators/route-tools.decorator';
import type { InstanceWrapper, Module } from '../enhancers/container';
import { isRoute } from '../routes/route-tool';

/** A provider or controller that declares something. */
export interface DeclaringClass {
  readonly module: Module;
  readonly wrapper: InstanceWrapper;
  readonly isController: boolean;
  /** The class with the declarations. For a provider that a test has replaced, that is its token. */
  readonly type: Type<object>;
  readonly declarations: Declaration[];
}

/** Finds each class that declares something once, however often it is provided, in the modules of `include` or all. */
export function scan(modules: ModulesContainer, include: Type[] | undefined): DeclaringClass[] {
  const all = [...modules.values()];
  const absent = include?.findIndex((type) => !all.some(({ metatype }) => metatype === type)) ?? -1;
  if (absent >= 0) {
    const name = include![absent]?.name ?? `Item ${absent + 1}`;
    throw new Error(`McpModule: ${name} in include is no module of this app. Import it, and list its class.`);
  }

  const found = all
    .filter(({ metatype }) => !include || include.includes(metatype))
    .flatMap(({ providers, controllers }) => [...providers.values(), ...controllers.values()])
    .flatMap((wrapper) => declaringClassOf(behindAliases(wrapper, all)) ?? [])
    .sort((a, b) => rankOf(a) - rankOf(b));
  const chosen = new Map<Type, DeclaringClass>();
  for (const declaring of found) {
    const first = chosen.get(declaring.type);
    if (first) warnOfSecondProvider(first, declaring);
    else chosen.set(declaring.type, declaring);
  }
  return [...chosen.values()];
}

/** Whether any controller declares something, and so may have a route that is a tool. */
export function hasDeclaringController(modules: ModulesContainer): boolean {
  return [...modules.values()].some(({ controllers }) => [...controllers.values()].some(declaringClassOf));
}

/** The handlers of the routes that may be tools with `confirm`. */
export function confirmedRoutes(modules: ModulesContainer): object[] {
  const controllers = [...modules.values()].flatMap(({ controllers }) => [...controllers.values()]);
  return controllers.flatMap((wrapper) => {
    const declaring = declaringClassOf(wrapper);
    if (!declaring) return [];
    const { type, declarations } = declaring;
    const keys = routeToolsOf(type)?.confirm
      ? new MetadataScanner().getAllMethodNames(type.prototype as object)
      : declarations.filter(({ options }) => options?.confirm).map(({ key }) => key);
    return keys.map((key) => (type.prototype as Record<string, object>)[key]).filter((one) => one && isRoute(one));
  });
}

/** The classes that declare something, in any module. */
export function declaringTypes(modules: ModulesContainer): Type<object>[] {
  return [...modules.values()]
    .flatMap(({ providers, controllers }) => [...providers.values(), ...controllers.values()])
    .flatMap((wrapper) => declaringClassOf(wrapper)?.type ?? []);
}

/** A controller has the routes, and Nest has made the enhancers of a class that it instantiates itself. */
function rankOf({ wrapper, type, isController }: DeclaringClass): number {
  return isController ? 0 : (wrapper.token === type ? 1 : 3) + (wrapper.inject ? 1 : 0);
}

/** Under other tokens than the class itself, nothing says which instance was meant. */
function warnOfSecondProvider({ wrapper, type }: DeclaringClass, { wrapper: rival }: DeclaringClass): void {
  if (wrapper.token === type || wrapper.token === rival.token || wrapper.instance === rival.instance) return;
  const [served, other] = [String(wrapper.name), String(rival.name)];
  new Logger('Mcp').warn(
    `${type.name} is provided as ${served} and as ${other}, and only ${served} is served. ` +
      'To serve both, give each a subclass that declares names of its own.',
  );
}

/** What a `useExisting` stands for. The alias itself has neither its scope nor its enhancers. */
function behindAliases(wrapper: InstanceWrapper, all: Module[]): InstanceWrapper {
  if (!wrapper.isAlias) return wrapper;
  const [token] = wrapper.inject as [string];
  const home = wrapper.host!;
  const target = [home, ...home.imports, ...all]
    .map(({ providers }) => providers.get(token))
    .find((one) => one && one !== wrapper);
  return target ? behindAliases(target, all) : wrapper;
}

function declaringClassOf(wrapper: InstanceWrapper): DeclaringClass | undefined {
  const module = wrapper.host;
  for (const type of [classOf(wrapper.instance), wrapper.inject ? undefined : wrapper.metatype, wrapper.token]) {
    const declarations = declarationsOf(type);
    if (!module || (declarations.length === 0 && !routeToolsOf(type))) continue;
    const isController = module.controllers.get(wrapper.token) === wrapper;
    return { module, wrapper, isController, type: type as Type<object>, declarations };
  }
  return undefined;
}

function classOf(instance: unknown): unknown {
  try {
    return (Object.getPrototypeOf(instance) as object).constructor;
  } catch {
    // It is null, has no prototype, or is a proxy that works only inside a request.
    return undefined;
  }
}
