import type { IncomingHttpHeaders } from 'node:http';

import { type NestInterceptor, type PipeTransform, type RequestMethod, type Type } from '@nestjs/common';
import { type VersioningOptions, VersioningType } from '@nestjs/common';
import { HOST_METADATA, METHOD_METADATA, MODULE_PATH, PATH_METADATA, VERSION_METADATA } from '@nestjs/common/constants';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory';

type VersionValue = VersioningOptions['defaultVersion'];

/** A controller's method, and what the app has around it. */
export interface Route {
  controller: Type<object>;
  key: string;
  /** The class of the module that holds the controller. */
  moduleType: Type<object>;
  fastify: boolean;
  globalPipes: PipeTransform[];
  /** Those of the controller and the method, as they are written. */
  pipes: (PipeTransform | Type<PipeTransform>)[];
  interceptors: (NestInterceptor | Type<NestInterceptor>)[];
  /** The one instance of an enhancer. A scoped one has none. */
  instanceOf<T extends object>(enhancer: T | Type<T>): T | undefined;
}

/** What a request needs in order to arrive at a route. */
export interface RouteAddress {
  /** With the global prefix, a URI version and the module's path. */
  patterns: string[];
  /** The version that headers select. */
  version: string | undefined;
  /** Those that select the route's version. Undefined removes the caller's. */
  headers: IncomingHttpHeaders;
  /** For a caller that named no host. */
  host: string;
}

/** The method of a route, which holds its metadata. */
export function handlerOf({ controller, key }: Pick<Route, 'controller' | 'key'>): object {
  return (controller.prototype as Record<string, object>)[key];
}

/** Works out where Nest has mounted a route. */
export function addressOf(route: Route, config: ApplicationConfig, modules: ModulesContainer): RouteAddress {
  const { controller, moduleType } = route;
  const method = handlerOf(route);
  const versioningOptions = config.getVersioning();
  const version =
    versioningOptions &&
    (read<VersionValue>(VERSION_METADATA, method) ??
      read<VersionValue>(VERSION_METADATA, controller) ??
      versioningOptions.defaultVersion);
  const patternAt = (ctrlPath: string, methodPath: string): string =>
    new RoutePathFactory(config).create(
      {
        globalPrefix: config.getGlobalPrefix(),
        modulePath: read(MODULE_PATH + modules.applicationId, moduleType) ?? read(MODULE_PATH, moduleType),
        ctrlPath,
        methodPath,
        methodVersion: version,
        versioningOptions,
      },
      read<RequestMethod>(METHOD_METADATA, method),
    )[0];
  const patterns = (listed(PATH_METADATA, controller) as string[]).flatMap((ctrlPath) =>
    (listed(PATH_METADATA, method) as string[]).map((methodPath) => patternAt(ctrlPath, methodPath)),
  );
  const named = [version].flat().find((one) => typeof one === 'string');
  const host = listed(HOST_METADATA, controller).find((one) => typeof one === 'string' && /^[\w.-]+$/.test(one));
  return {
    patterns,
    version: versioningOptions?.type === VersioningType.URI ? undefined : named,
    headers: versionHeaders(versioningOptions, named),
    host: (host as string) ?? 'localhost',
  };
}

/** Where Nest mounts a route that has no path of its own, for each path of its controller. */
export function patternsOf(controller: Type<object>, key: string, config: ApplicationConfig): string[] {
  const handler = handlerOf({ controller, key });
  const shared: Parameters<RoutePathFactory['create']>[0] = {
    globalPrefix: config.getGlobalPrefix(),
    methodPath: '/',
    methodVersion: read<VersionValue>(VERSION_METADATA, handler),
    versioningOptions: config.getVersioning(),
  };
  return (listed(PATH_METADATA, controller) as string[]).flatMap((ctrlPath) =>
    new RoutePathFactory(config).create({ ...shared, ctrlPath }, read<RequestMethod>(METHOD_METADATA, handler)),
  );
}

function versionHeaders(options: VersioningOptions | undefined, version: string | undefined): IncomingHttpHeaders {
  if (options?.type === VersioningType.HEADER) return { [options.header.toLowerCase()]: version };
  if (version === undefined) return {};
  if (options?.type === VersioningType.MEDIA_TYPE) return { accept: `application/json;${options.key}${version}` };
  return options?.type === VersioningType.CUSTOM ? customHeaders(options.extractor, version) : {};
}

/** Finds the header that an app's own extractor takes the version from, by watching which ones it reads. */
function customHeaders(extractor: (request: unknown) => unknown, version: string): IncomingHttpHeaders {
  const extract = (headers: IncomingHttpHeaders): unknown[] => {
    const get = (name: string): unknown => headers[name.toLowerCase()];
    try {
      return [extractor({ headers, get, header: get, url: '/', query: {} })].flat();
    } catch {
      return [];
    }
  };
  const names: string[] = [];
  extract(new Proxy({}, { get: (_, name) => void names.push(String(name)) }));
  const guesses = names.flatMap((name) => [{ [name]: version }, { [name]: `v${version}` }]);
  return guesses.find((headers) => extract(headers).includes(version)) ?? {};
}

function read<T = string>(key: string, target: object): T | undefined {
  return Reflect.getMetadata(key, target) as T | undefined;
}

function listed(key: string, target: object): unknown[] {
  return [read<unknown>(key, target)].flat();
}
