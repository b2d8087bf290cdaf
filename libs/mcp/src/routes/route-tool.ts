import { type IncomingHttpHeaders, type Server, validateHeaderValue } from 'node:http';

import { BadRequestException, type ExecutionContext, NotFoundException, RequestMethod } from '@nestjs/common';
import { METHOD_METADATA, PATH_METADATA, SSE_METADATA } from '@nestjs/common/constants';
import type { AbstractHttpAdapter, ApplicationConfig, ModulesContainer } from '@nestjs/core';

import type { Call } from '../call/call';
import type { InputShape } from '../schema';
import { type Fields, isFields } from '../utils/objects';
import { type InputOptions, type RouteInput, routeInput } from './input/route-input';
import { droppedStrays, routeShape } from './input/route-shape';
import { sendDirectly } from './request/direct-request';
import { asList, textOf } from './request/form-values';
import { queryParserOf, queryString } from './request/query-parser';
import { checkLength, type RequestParts, RequestWriter, unsendable } from './request/request-writer';
import { addressOf, handlerOf, type Route, type RouteAddress } from './route-address';
import { type RouteHeaders, routeHeadersOf } from './route-headers';
import { listingOf, type RouteListing } from './route-listing';
import { RoutePaths } from './route-path';
import { resultOf } from './route-result';
import { markDryRun } from './dry-run.guard';
import { hasFixedRoute } from './fixed-routes';

/** The app that a route is in. It must have had `installRouteTargetGuard`. */
export interface RouteApp {
  config: ApplicationConfig;
  adapter: AbstractHttpAdapter | undefined;
  modules: ModulesContainer;
}

/** What a route answered, and the arguments that it was not given. */
export interface RouteAnswer {
  body: unknown;
  ignored: string[];
  /** Those that the schema does not list, where the route might have read them. */
  unlisted: string[];
}

interface ArrivedRequest {
  params: Fields;
  query: Fields;
  body?: unknown;
}

const VERBS_WITHOUT_BODY = ['GET', 'DELETE'];

/** Whether a method carries `@Get`, `@Post` or another route decorator. */
export function isRoute(method: object): boolean {
  return Reflect.hasMetadata(PATH_METADATA, method) && Reflect.hasMetadata(METHOD_METADATA, method);
}

/** A REST route as a tool. */
export class RouteTool {
  readonly shape: InputShape;
  readonly listing: RouteListing;
  private readonly method: string;
  readonly label: string;
  private readonly address: RouteAddress;
  private readonly paths: RoutePaths;
  readonly input: RouteInput;
  private readonly writer: RequestWriter;
  private ready = false;

  /** Throws if the route cannot be a tool. */
  constructor(
    private readonly route: Route,
    private readonly app: RouteApp,
    options: Omit<InputOptions, 'inPath' | 'usualPlace'>,
  ) {
    const handler = handlerOf(route);
    const verb = RequestMethod[Reflect.getMetadata(METHOD_METADATA, handler) as RequestMethod];
    if (Reflect.getMetadata(SSE_METADATA, handler))
      throw new Error('an @Sse route has no end, and a call needs a result');
    if (verb === 'HEAD' || verb === 'OPTIONS') throw new Error(`a route for ${verb} has no body to be a call's result`);
    this.address = addressOf(route, app.config, app.modules);
    this.paths = new RoutePaths(this.address.patterns);
    const inPath = this.paths.parameters;
    this.input = routeInput(route, {
      ...options,
      inPath,
      usualPlace: VERBS_WITHOUT_BODY.includes(verb) ? 'query' : 'body',
    });

    const { layout } = this.input;
    const sendsBody = layout.hasBody || layout.files !== undefined;
    this.method = verb !== 'ALL' ? verb : sendsBody ? 'POST' : 'GET';
    if (this.method === 'GET' && route.fastify && layout.body.length > 0) {
      throw new Error('Fastify reads no body of a GET, so its @Body would get nothing. Use @Query, or another verb');
    }
    this.label = `${this.method} ${this.address.patterns[0]}`;
    this.shape = routeShape(this.input.shape, layout, inPath, options.settings);
    this.listing = listingOf(route, verb, this.address.patterns[0]);
    this.writer = new RequestWriter(route, this.input, verb === 'GET');
  }

  /** Makes the request for what `shape` has read. Throws an `HttpException` for 4xx, and an `Error` for 5xx. */
  async send(args: Fields, call: Call, { dryRun = false } = {}): Promise<RouteAnswer> {
    const { method, label, address, paths } = this;
    const { adapter } = this.app;
    if (!adapter) throw new Error(`${label} cannot be called: the app was created without an HTTP adapter`);
    if (!this.ready) await adapter.getInstance<{ ready?(): PromiseLike<unknown> }>().ready?.();
    this.ready = true;

    const hasFlag = paths.parameters.some(({ name }) => typeof args[name] === 'boolean');
    const values = hasFlag ? await this.writer.forPath(args) : args;
    const pattern = paths.choose(values);
    const path = pattern.fill(values);
    const filled = pattern.parameters.filter(({ name }) => args[name] != null);
    if (filled.length > 0 && hasFixedRoute(adapter, method, path)) throw this.astray();
    const parts = await this.writer.write(args, () =>
      queryParserOf(adapter, { method, path, version: address.version }),
    );
    const url = parts.query.length > 0 ? `${path}?${queryString(parts.query)}` : path;
    checkLength(url.length);
    const headers = this.withArguments(await routeHeadersOf(call, address), args, parts);

    let refusal: Error | undefined;
    let stopped = false;
    const admits = (context: ExecutionContext): boolean => {
      const request = context.getArgByIndex<ArrivedRequest>(0);
      // In `:from-:to`, one argument could run over into the other.
      const spilled =
        filled.length > 1 &&
        filled.some(({ name, wildcard }) => !wildcard && textOf(request.params[name]) !== textOf(values[name]));
      refusal ??= this.isOwn(context) && !spilled ? this.completeRequest(request, parts, args) : this.astray();
      if (dryRun && !refusal) markDryRun(context, () => (stopped = true));
      return refusal === undefined;
    };
    const request = { method, url, headers, body: parts.body?.bytes, admits };
    const response = await sendDirectly(adapter.getHttpServer() as Server, request, call);
    if (refusal) throw refusal;
    const unlisted = this.input.layout.takesUnlisted ? droppedStrays(args, this.input.shape) : [];
    return { body: stopped ? undefined : resultOf(response, label), ignored: parts.ignored, unlisted };
  }

  /** An argument never replaces a header that the app has made for the caller, nor one that frames the request. */
  private withArguments(
    { headers, reserved }: RouteHeaders,
    args: Fields,
    { body }: RequestParts,
  ): IncomingHttpHeaders {
    for (const argument of this.input.layout.headers) {
      const name = argument.toLowerCase();
      if (args[argument] == null) continue;
      if (name !== 'accept' && reserved.includes(name)) {
        throw new BadRequestException(`${argument} is set by the server. Leave it out`);
      }
      headers[name] = headerText(argument, args[argument]);
    }
    if (body) {
      headers['content-type'] = body.type;
      headers['content-length'] = String(body.bytes.length);
    }
    return headers;
  }

  private isOwn(context: ExecutionContext): boolean {
    const reached = context.getHandler();
    const { controller, key } = this.route;
    return context.getClass() === controller && (reached === handlerOf(this.route) || reached.name === key);
  }

  /** Makes lists of what the parser gave for them, and gives the reason if a value has not arrived as it was sent. */
  private completeRequest(request: ArrivedRequest, { lists, objects }: RequestParts, args: Fields): Error | undefined {
    const lost = objects.find((name) => !isFields(request.query[name]));
    if (lost !== undefined) return unsendable(lost, 'query');
    if (lists.length > 0) {
      const { query } = request;
      for (const name of lists) query[name] = asList(query[name]);
      // Express 5 parses the query anew each time that it is read.
      Reflect.defineProperty(request, 'query', { value: query, writable: true, configurable: true, enumerable: true });
    }
    const isText = typeof args.body === 'string' && this.input.layout.whole.includes('body');
    if (
      isText &&
      this.route.interceptors.length === 0 &&
      typeof request.body !== 'string' &&
      !Buffer.isBuffer(request.body)
    ) {
      return new Error(`${this.label} takes text, and the app has no parser for it. Add app.useBodyParser('text')`);
    }
    return undefined;
  }

  private astray(): Error {
    const names = this.paths.parameters.map(({ name }) => name).join(' or ');
    return names
      ? new BadRequestException(`That value of ${names} does not lead to ${this.label}`)
      : new NotFoundException(`Cannot ${this.label}`);
  }
}

function headerText(name: string, value: unknown): string {
  try {
    const text = textOf(value);
    validateHeaderValue(name, text);
    return text;
  } catch {
    throw new BadRequestException(`${name} is sent as a header, which takes one line of Latin-1 text`);
  }
}
