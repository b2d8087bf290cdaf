import type { Type } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Catalog } from '../catalog/catalog';
import {
  type Binding,
  compileMethod,
  compilePrompt,
  compileResource,
  compileTool,
  declaredAt,
} from '../catalog/compile-entry';
import { type McpResourceOptions, OPTION_KEYS } from '../catalog/definitions';
import type { Entry, Handler } from '../catalog/entries';
import type { Definition } from '../catalog/sources';
import type { Declaration } from '../decorators/declarations';
import type { Container, Module } from '../enhancers/container';
import { ENHANCER_KEYS, enhancersOf } from '../enhancers/enhancers';
import { ARGS_AND_CONTEXT, inputOf, ownerOf, parametersOf } from '../enhancers/parameters';
import { Pipeline, type Target } from '../enhancers/pipeline';
import { routeEntry } from '../routes/route-entry';
import { isRoute } from '../routes/route-tool';
import { checkOptionKeys, type ShapeSettings } from '../schema';
import type { Fields } from '../utils/objects';
import { type DeclaringClass, scan } from './scan';

const COMPILERS = { tool: compileTool, resource: compileResource, prompt: compilePrompt, method: compileMethod };

/** What a global enhancer gets from `getClass()` for an entry that was made at run time. */
class McpDefinition {}

/** Turns the app's declarations into entries of a catalog. */
export class EntryFactory {
  /** The route tools that have a guard, by class and method. */
  readonly guardedRoutes: string[] = [];

  constructor(
    private readonly container: Container,
    /** The module of the server itself. */
    private readonly home: Module,
    private readonly adapter: AbstractHttpAdapter | undefined,
    private readonly settings: ShapeSettings,
    /** Whether `auth` or a guard of the endpoint may say who calls. */
    private readonly identifies: boolean,
  ) {}

  /** Throws on a mistake in a declaration, with its class, member and remedy. */
  addDeclared(catalog: Catalog, include: Type[] | undefined): void {
    for (const declaring of scan(this.container.modules, include)) {
      for (const declaration of declaring.declarations) {
        const origin = `${declaring.type.name}.${declaration.key}`;
        catalog.add(declaredAt(origin, () => this.entryOf(declaring, declaration, origin)));
      }
    }
  }

  /** The handler of a definition, inside the app's global enhancers. */
  bind(definition: Definition): Handler {
    const { handler } = definition;
    // Under the entry's name, since enhancers such as a throttler tell handlers apart by theirs.
    const method = withMetadataOf([handler], definition.name);
    const target = { module: this.home, type: McpDefinition, instance: definition, key: 'handler' };
    return new Pipeline(this.container, { ...target, method, parameters: ARGS_AND_CONTEXT });
  }

  private entryOf(declaring: DeclaringClass, declaration: Declaration, origin: string): Entry {
    const { module, wrapper, type } = declaring;
    const { kind, key, options, subject } = declaration;
    checkOptionKeys(options, OPTION_KEYS[kind], origin);
    const name = options.name ?? snakeCase(subject);
    const method = methodOf(type, declaration);
    if (isRoute(method) && declaring.isController) {
      const { config, modules } = this.container;
      const route = { controller: type, key, moduleType: module.metatype as Type<object> };
      const app = { config, modules, adapter: this.adapter, identifies: this.identifies };
      if (enhancersOf(this.container, module, [type, method]).guards.length > 0) this.guardedRoutes.push(origin);
      return routeEntry(route, { ...declaration, name, origin }, app, this.settings);
    }

    const parameters = parametersOf(declaration, this.container.config);
    const instance = this.container.fromWrapper<object>(wrapper);
    const handler = new Pipeline(this.container, { module, type, method, instance, key, parameters });
    const input: Binding['input'] = (settings) => inputOf(parameters, settings);
    const binding = { name, origin, handler, input, prototype: type.prototype as Fields };
    return COMPILERS[kind](options as McpResourceOptions, binding, this.settings);
  }
}

/** The function whose metadata enhancers read. An override that repeats no decorator keeps those that it inherits. */
function methodOf(type: Type, { prototype, key }: Declaration): Target['method'] {
  const [declared, actual] = [ownerOf(prototype, key), type.prototype as object].map(
    (owner) => (owner as Record<string, Target['method']>)[key],
  );
  return declared === actual ? actual : withMetadataOf([declared, actual], key);
}

function withMetadataOf(functions: object[], name: string): Target['method'] {
  const merged = Object.defineProperty(() => {}, 'name', { value: name });
  for (const source of functions) {
    for (const key of Reflect.getMetadataKeys(source) as string[]) {
      const [had, value] = [merged, source].map((target): unknown => Reflect.getMetadata(key, target));
      Reflect.defineMetadata(
        key,
        had && ENHANCER_KEYS.includes(key) ? [...new Set([had, value].flat())] : value,
        merged,
      );
    }
  }
  return merged;
}

function snakeCase(name: string): string {
  return name.replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3_$2$4').toLowerCase();
}
