import { Logger, type Type } from '@nestjs/common';
import { INTERCEPTORS_METADATA, PIPES_METADATA } from '@nestjs/common/constants';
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
import { handlerOf, type Route } from '../routes/route-address';
import { routeEntry } from '../routes/route-entry';
import { isRoute } from '../routes/route-tool';
import { checkOptionKeys, methodTypesOf, type ShapeSettings } from '../schema';
import type { Fields } from '../utils/objects';
import { Mistakes } from './mistakes';
import { type Served, servedBy } from './route-tools';
import { type DeclaringClass, scan } from './scan';
import { withDefaultToolsets } from './tagged-toolsets';
import { settleNames } from './tool-names';

const COMPILERS = { tool: compileTool, resource: compileResource, prompt: compilePrompt, method: compileMethod };

/** What a global enhancer gets from `getClass()` for an entry that was made at run time. */
class McpDefinition {}

/** Turns the app's declarations into entries of a catalog. */
export class EntryFactory {
  /** The route tools that have a guard, by class and method. */
  readonly guardedRoutes: string[] = [];
  /** The routes that may read more from the request than their tools list. */
  private readonly unseen: string[] = [];

  constructor(
    private readonly container: Container,
    /** The module of the server itself. */
    private readonly home: Module,
    private readonly adapter: AbstractHttpAdapter | undefined,
    private readonly settings: ShapeSettings,
    /** Whether `auth` or a guard of the endpoint may say who calls. */
    private readonly identifies: boolean,
  ) {}

  /** Throws one error for all the mistakes in the declarations, each with its class, member and remedy. */
  addDeclared(catalog: Catalog, include: Type[] | undefined): void {
    const mistakes = new Mistakes();
    const served = scan(this.container.modules, include).flatMap((declaring) => servedBy(declaring, mistakes));
    settleNames(served);
    for (const declaration of served) {
      const origin = `${declaration.declaring.type.name}.${declaration.key}`;
      mistakes.note(() => {
        const entry = declaredAt(origin, () => this.entryOf(declaration, origin));
        if (entry) catalog.add(entry);
      });
    }
    mistakes.throwIfAny();
    if (this.unseen.length === 0) return;
    new Logger('Mcp').warn(
      `What these routes read through @Req() or a guard cannot be seen, and is no argument: ${this.unseen.join(', ')}. ` +
        'If one reads the query, the body or a file, give it @Tool({ input }). The compiler plugin sees most such reads.',
    );
  }

  /** The handler of a definition, inside the app's global enhancers. */
  bind(definition: Definition): Handler {
    const { handler } = definition;
    // Under the entry's name, since enhancers such as a throttler tell handlers apart by theirs.
    const method = withMetadataOf([handler], definition.name);
    const target = { module: this.home, type: McpDefinition, instance: definition, key: 'handler' };
    return new Pipeline(this.container, { ...target, method, parameters: ARGS_AND_CONTEXT });
  }

  private entryOf(declaration: Served, origin: string): Entry | undefined {
    const { declaring, kind, key, name } = declaration;
    const { module, wrapper, type } = declaring;
    checkOptionKeys(declaration.options, OPTION_KEYS[kind], origin);
    const method = methodOf(type, declaration);
    const options = kind === 'tool' ? withDefaultToolsets(declaration.options, [type, method]) : declaration.options;
    if (isRoute(method) && declaring.isController) {
      const { config, modules } = this.container;
      const app = { config, modules, adapter: this.adapter, identifies: this.identifies, unseen: this.unseen };
      if (enhancersOf(this.container, module, [type, method]).guards.length > 0) this.guardedRoutes.push(origin);
      return routeEntry(this.routeOf(declaring, key), { ...declaration, options, origin }, app, this.settings);
    }

    const typed = methodTypesOf(type, key);
    const parameters = parametersOf(declaration, this.container.config, typed?.parameters);
    const instance = this.container.fromWrapper<object>(wrapper);
    const handler = new Pipeline(this.container, { module, type, method, instance, key, parameters });
    const input: Binding['input'] = (settings) => inputOf(parameters, settings, typed?.parameters);
    const binding = { name, origin, handler, input, prototype: type.prototype as Fields };
    const described = { ...options, description: options.description ?? typed?.description };
    return COMPILERS[kind](described as McpResourceOptions, binding, this.settings);
  }

  private routeOf({ module, type }: DeclaringClass, key: string): Route {
    const written = <T>(metadata: string): T[] =>
      [type, handlerOf({ controller: type, key })].flatMap(
        (target) => (Reflect.getMetadata(metadata, target) ?? []) as T[],
      );
    const { config } = this.container;
    return {
      controller: type,
      key,
      moduleType: module.metatype as Type<object>,
      fastify: this.adapter?.getType() === 'fastify',
      globalPipes: config.getGlobalPipes(),
      pipes: written(PIPES_METADATA),
      interceptors: written(INTERCEPTORS_METADATA),
      instanceOf<T extends object>(enhancer: T | Type<T>): T | undefined {
        if (typeof enhancer !== 'function') return enhancer;
        const held = module.injectables.get(enhancer);
        return held?.isDependencyTreeStatic() ? (held.instance as T) : undefined;
      },
    };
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
