import { type OnModuleInit, Scope, type Type } from '@nestjs/common';
import {
  PARAMTYPES_METADATA,
  PROPERTY_DEPS_METADATA,
  SCOPE_OPTIONS_METADATA,
  SELF_DECLARED_DEPS_METADATA,
} from '@nestjs/common/constants';
import {
  type ApplicationConfig,
  type ContextId,
  ContextIdFactory,
  ModuleRef,
  type ModulesContainer,
} from '@nestjs/core';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper';
import type { Module } from '@nestjs/core/injector/module';
import { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants';
import type { Call } from '../call/call';
import type { Awaitable } from '../utils/async';

export type { InstanceWrapper, Module };

/** Resolves an instance anew for each call, as a request-scoped or transient provider needs. */
class PerCall<T> {
  constructor(readonly resolve: (call: Call) => Promise<T>) {}
}

/** A singleton, or what resolves an instance for each call. */
export type Resolvable<T> = T | PerCall<T>;

/** Whether an instance exists only for a call. */
export function isPerCall(held: Resolvable<unknown>): boolean {
  return held instanceof PerCall;
}

/** The instance for this call. */
export function instanceFor<T>(held: Resolvable<T>, call: Call): Awaitable<T> {
  return held instanceof PerCall ? held.resolve(call) : held;
}

/** The instances for this call: at once, unless one of them is scoped. */
export function instancesFor<T>(all: Resolvable<T>[], call: Call): Awaitable<T[]> {
  if (!all.some((held) => held instanceof PerCall)) return all as T[];
  return Promise.all(all.map(async (held) => instanceFor(held, call)));
}

/** The app's dependency injection, with its scopes. */
export class Container {
  private readonly created = new Map<Module, Map<Type, PerCall<unknown>>>();

  constructor(
    readonly modules: ModulesContainer,
    readonly config: ApplicationConfig,
  ) {}

  /** A provider, controller or enhancer. */
  fromWrapper<T>(wrapper: InstanceWrapper): Resolvable<T> {
    if (wrapper.isDependencyTreeStatic() && !wrapper.isTransient) return wrapper.instance as T;
    const ref = refOf(wrapper.host!);
    const durable = wrapper.isDependencyTreeDurable();
    return new PerCall((call) =>
      ref.resolve<T, T>(wrapper.token as Type<T>, contextIdOf(call, ref, durable), { strict: true }),
    );
  }

  /** An enhancer or completer as the app named it in `module`: an instance, or a class. */
  fromClassOrInstance<T extends object>(given: T | Type<T>, module: Module): Resolvable<T> {
    if (typeof given !== 'function') return given;
    const type: Type<T> = given;
    const own = module.injectables.get(type) ?? module.providers.get(type);
    if (own) return this.fromWrapper(own);
    // Nest has made no instance: this is a completer, or an enhancer on a provider that comes from a factory.
    let known = this.created.get(module);
    if (!known) this.created.set(module, (known = new Map<Type, PerCall<unknown>>()));
    if (!known.has(type)) known.set(type, this.provided(type) ?? creator(type, refOf(module)));
    return known.get(type) as PerCall<T>;
  }

  private provided(type: Type): PerCall<unknown> | undefined {
    const wrapper = [...this.modules.values()].find(({ providers }) => providers.has(type))?.providers.get(type);
    const held = wrapper && this.fromWrapper(wrapper);
    return wrapper && new PerCall((call) => Promise.resolve(instanceFor(held, call)));
  }
}

/** Instantiates a class that is no provider: once, or for each call if it or what it injects is request-scoped. */
function creator(type: Type<object>, ref: ModuleRef): PerCall<unknown> {
  const { scope } = (Reflect.getMetadata(SCOPE_OPTIONS_METADATA, type) ?? {}) as { scope?: Scope };
  if (scope === Scope.REQUEST || dependenciesOf(type).some((token) => isRequestScoped(token, ref))) {
    return new PerCall((call) => ref.create(type, contextIdOf(call, ref, false)));
  }
  const create = async (): Promise<unknown> => {
    try {
      const instance = await ref.create<Partial<OnModuleInit>>(type);
      await instance.onModuleInit?.();
      return instance;
    } catch (error) {
      single = undefined;
      throw error;
    }
  };
  let single: Promise<unknown> | undefined;
  return new PerCall(() => (single ??= create()));
}

function dependenciesOf(type: Type): unknown[] {
  const read = <T>(key: string): T[] => (Reflect.getMetadata(key, type) ?? []) as T[];
  return [
    ...read(PARAMTYPES_METADATA),
    ...read<{ param: unknown }>(SELF_DECLARED_DEPS_METADATA).map(({ param }) => param),
    ...read<{ type: unknown }>(PROPERTY_DEPS_METADATA).map((property) => property.type),
  ].map((token) => (token as { forwardRef?(): unknown } | undefined)?.forwardRef?.() ?? token);
}

function isRequestScoped(token: unknown, ref: ModuleRef): boolean {
  try {
    return ref.introspect(token as Type).scope === Scope.REQUEST;
  } catch {
    // Nothing provides it: it is optional, or the reflected type of a parameter that has `@Inject`.
    return false;
  }
}

function refOf(module: Module): ModuleRef {
  return module.getProviderByKey<ModuleRef>(ModuleRef).instance;
}

/** The id under which Nest keeps a request's scoped instances. On a connection each message has its own. */
function contextIdOf({ exchange }: Call, ref: ModuleRef, durable: boolean): ContextId {
  const request = exchange.request as object & { [REQUEST_CONTEXT_ID]?: ContextId };
  const isNew = !Object.hasOwn(request, REQUEST_CONTEXT_ID);
  if (isNew) {
    // A message's request inherits from the one that opened its connection, whose id must not be used.
    Object.defineProperty(request, REQUEST_CONTEXT_ID, { value: undefined, configurable: true });
    const value = ContextIdFactory.getByRequest(request, exchange.transport === 'http' ? ['raw'] : []);
    Object.defineProperty(request, REQUEST_CONTEXT_ID, { value });
  }
  const contextId = request[REQUEST_CONTEXT_ID]!;
  // A durable guard that ran before has left `REQUEST` as its payload, which is not what other providers expect.
  if (!durable) ref.registerRequestByContextId(Object.assign(request, contextId.payload), contextId);
  else if (isNew) ref.registerRequestByContextId(contextId.payload, contextId);
  return contextId;
}
