import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper';
import type { Module } from '@nestjs/core/injector/module';
import { type Declaration, declarationsOf } from '../decorators/declarations';

/** A provider or controller that declares something. */
export interface Declarer {
  readonly module: Module;
  readonly wrapper: InstanceWrapper;
  /** The class with the declarations. For a provider that a test has replaced, that is its token. */
  readonly type: Type<object>;
  readonly declarations: Declaration[];
}

/** Finds each declarer once, in the modules of `include` or in all. */
export function scan(modules: ModulesContainer, include: Type[] | undefined): Declarer[] {
  const all = [...modules.values()];
  const absent = include?.findIndex((type) => !all.some(({ metatype }) => metatype === type)) ?? -1;
  if (absent >= 0) {
    const name = include![absent]?.name ?? `Item ${absent + 1}`;
    throw new Error(`McpModule: ${name} in include is no module of this app. Import it, and list its class.`);
  }

  const seen = new Set<unknown>();
  const found: Declarer[] = [];
  for (const module of all.filter(({ metatype }) => !include || include.includes(metatype))) {
    const wrappers = [...module.providers.values(), ...module.controllers.values()];
    for (const wrapper of wrappers) {
      const declarer = declarerOf(module, wrapper);
      if (declarer) found.push(declarer);
    }
  }
  // Of an instance under several tokens, the one that made it has the enhancers. A class in two modules is one declarer.
  const rank = ({ wrapper }: Declarer): number => (wrapper.isAlias ? 2 : wrapper.inject ? 1 : 0);
  return found
    .sort((a, b) => rank(a) - rank(b))
    .filter(({ wrapper, type }) => {
      const identities = [wrapper.instance as unknown, (wrapper.token === type || wrapper.inject) && type].filter(
        Boolean,
      );
      const isNew = !identities.some((identity) => seen.has(identity));
      for (const identity of identities) seen.add(identity);
      return isNew;
    });
}

function declarerOf(module: Module, wrapper: InstanceWrapper): Declarer | undefined {
  const instance = wrapper.instance as unknown;
  // Not `instance.constructor`: a provider may be a proxy that throws on any read.
  const prototype =
    typeof instance === 'object' && instance ? (Object.getPrototypeOf(instance) as object | null) : null;
  for (const type of [prototype?.constructor, wrapper.inject ? undefined : wrapper.metatype, wrapper.token]) {
    const declarations = declarationsOf(type);
    if (declarations.length > 0) return { module, wrapper, type: type as Type<object>, declarations };
  }
  return undefined;
}
