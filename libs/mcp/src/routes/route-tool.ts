import type { Server } from 'node:http';

import { BadRequestException, type ExecutionContext, NotFoundException, RequestMethod } from '@nestjs/common';
import { METHOD_METADATA, PATH_METADATA, SSE_METADATA } from '@nestjs/common/constants';
import type { AbstractHttpAdapter, ApplicationConfig, ModulesContainer } from '@nestjs/core';

import type { Call } from '../call/call';
import type { ToolAnnotations } from '../protocol/types';
import type { InputShape, ShapeSettings } from '../schema';
import type { Fields } from '../utils/objects';
import { sendInProcess } from './in-process';
import { addressOf, type Route } from './route-address';
import { routeHeadersOf } from './route-headers';
import { routeInput } from './route-input';
import { queryString, RoutePath, textOf } from './route-path';
import { resultOf } from './route-result';
import { hasFixedRoute } from './route-target.guard';

/** A REST route as a tool. */
export interface RouteTool {
  input: InputShape;
  annotations: ToolAnnotations;
  /** From `@ApiOperation`. */
  description?: string;
  /** Makes the request and gives its body. Throws an `HttpException` for 4xx, and an `Error` for 5xx. */
  send(this: void, args: Fields, call: Call): Promise<unknown>;
}

const ANNOTATIONS: Record<string, ToolAnnotations | undefined> = {
  GET: { readOnlyHint: true, destructiveHint: false, idempotentHint: true },
  // A POST can do anything, so it makes no promise to be harmless.
  POST: { readOnlyHint: false, idempotentHint: false },
  PUT: { readOnlyHint: false, destructiveHint: true, idempotentHint: true },
  PATCH: { readOnlyHint: false, destructiveHint: true, idempotentHint: false },
  DELETE: { readOnlyHint: false, destructiveHint: true, idempotentHint: true },
};

const MAX_URL_LENGTH = 8192;

/** Whether a method carries `@Get`, `@Post` or another route decorator. */
export function isRoute(method: object): boolean {
  return Reflect.hasMetadata(PATH_METADATA, method) && Reflect.hasMetadata(METHOD_METADATA, method);
}

/** Makes a tool of a route, in an app that `fenceRoutes` was called for. Throws if the route cannot be one. */
export function bindRoute(
  route: Route,
  app: { config: ApplicationConfig; adapter: AbstractHttpAdapter | undefined; modules: ModulesContainer },
  settings: ShapeSettings,
): RouteTool {
  const { controller, key } = route;
  const handler = (controller.prototype as Record<string, object>)[key];
  const method = RequestMethod[Reflect.getMetadata(METHOD_METADATA, handler) as RequestMethod];
  const annotations = ANNOTATIONS[method];
  if (!annotations || Reflect.getMetadata(SSE_METADATA, handler)) {
    throw new Error(
      'only a @Get, @Post, @Put, @Patch or @Delete route can be a tool. Write a tool of its own for this',
    );
  }
  const address = addressOf(route, app.config, app.modules);
  const label = `${method} ${address.pattern}`;
  const pattern = new RoutePath(address.pattern);
  const input = routeInput(controller, key, pattern.parameters, settings);
  const operation = (Reflect.getMetadata('swagger/apiOperation', handler) ?? {}) as Record<string, string | undefined>;

  const isMeant = (context: ExecutionContext, args: Fields): boolean => {
    const reached = context.getHandler();
    if (context.getClass() !== controller || (reached !== handler && reached.name !== key)) return false;
    if (pattern.parameters.length < 2) return true;
    // In `:from-:to`, one argument could run over into the other.
    const { params } = context.switchToHttp().getRequest<{ params: Fields }>();
    return pattern.parameters.every(({ name, wildcard }) => wildcard || textOf(params[name]) === textOf(args[name]));
  };
  const astray = (): Error => {
    const names = pattern.parameters.map(({ name }) => name).join(' or ');
    return names
      ? new BadRequestException(`That value of ${names} does not lead to ${label}`)
      : new NotFoundException(`Cannot ${label}`);
  };

  const send: RouteTool['send'] = async (args, call) => {
    const [caller, signal] = [call.exchange.request, call.signal];
    const { adapter } = app;
    if (!adapter) throw new Error(`${label} cannot be called: the app was created without an HTTP adapter`);
    await adapter.getInstance<{ ready?(): PromiseLike<unknown> }>().ready?.();
    const path = pattern.fill(args);
    if (pattern.parameters.some(({ name }) => args[name] != null) && hasFixedRoute(adapter, method, path))
      throw astray();
    const { query, body } = input.split(args);
    const target = path + queryString(query);
    if (target.length > MAX_URL_LENGTH) {
      throw new BadRequestException(`The arguments make a URL of more than ${MAX_URL_LENGTH} characters`);
    }

    let strayed = false;
    const admits = (context: ExecutionContext): boolean => !(strayed ||= !isMeant(context, args));
    const text = typeof body === 'string' || body === undefined ? body : JSON.stringify(body);
    const headers = await routeHeadersOf(call, address);
    if (text !== undefined) {
      headers['content-type'] = typeof body === 'string' ? 'text/plain; charset=utf-8' : 'application/json';
      headers['content-length'] = String(Buffer.byteLength(text));
    }
    const request = { method, path: target, headers, body: text, caller, signal, admits };
    const response = await sendInProcess(adapter.getHttpServer() as Server, request);
    if (strayed) throw astray();
    return resultOf(response, label);
  };

  const description = [operation.summary, operation.description].filter(Boolean).join('\n\n');
  return { input: input.shape, annotations, ...(description && { description }), send };
}
