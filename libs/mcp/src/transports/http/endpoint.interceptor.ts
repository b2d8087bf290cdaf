import { AsyncResource } from 'node:async_hooks';
import type { CallHandler, ExecutionContext, NestInterceptor, Type } from '@nestjs/common';
import { INTERCEPTORS_METADATA } from '@nestjs/common/constants';
import type { ApplicationConfig } from '@nestjs/core';
import { type Observable, tap } from 'rxjs';
import {
  BEFORE_INTERCEPTORS,
  ENDPOINT_CONTEXT,
  EndpointEnhancer,
  type EndpointRequest,
} from '../../enhancers/endpoint-context';
import { stringify } from '../../utils/json';
import { type HttpResponse, isUnwritable, sendJson } from './http-response';

type Serve = (request: EndpointRequest, response: HttpResponse) => void;

/**
 * The outermost interceptor of an endpoint that has any of the app's. It holds a request back until they have all
 * finished, so that they can still set a header, and so that no tool runs for a request that one of them rejects.
 */
export class EndpointInterceptor extends EndpointEnhancer implements NestInterceptor {
  /** The async context in which each request reached the controller. */
  private readonly reached = new WeakMap<object, AsyncResource>();

  private constructor(
    private readonly controller: Type,
    private readonly serve: Serve,
    /** Whether the app has global interceptors, and whether `decorators` gave the endpoint some of its own. */
    private readonly has: { global: boolean; own: boolean },
  ) {
    super();
  }

  /** Puts one ahead of the app's interceptors, if it has any. Nest binds them to routes before `onModuleInit`. */
  static install(config: ApplicationConfig, controller: Type, serve: Serve): EndpointInterceptor | undefined {
    const all = config.getGlobalInterceptors();
    const global = [...all, ...config.getGlobalRequestInterceptors()].some((one) => !(one instanceof EndpointEnhancer));
    const own = Reflect.hasMetadata(INTERCEPTORS_METADATA, (controller.prototype as { post: object }).post);
    if (!global && !own) return undefined;
    const interceptor = new EndpointInterceptor(controller, serve, { global, own });
    all.unshift(interceptor);
    return interceptor;
  }

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (context.getClass() !== this.controller) return next.handle();
    const [request, response] = context.getArgs<[EndpointRequest, HttpResponse]>();
    const before = new AsyncResource('McpEndpoint');
    if (this.has.global) {
      request[BEFORE_INTERCEPTORS] = before;
      request[ENDPOINT_CONTEXT] = context;
    }
    const release = (value: unknown): void => {
      const inside = this.reached.get(request);
      if (isUnwritable(response)) return;
      // An interceptor from `decorators` may answer in place of the controller, as it would on any route.
      if (!inside && this.has.own && request.method === 'POST') return sendJson(response, 200, stringify(value));
      // A global cache may skip the controller too, but it can only have stored the controller's `{}`, so we still serve.
      (inside ?? before).runInAsyncScope(() => this.serve(request, response));
    };
    let timer: NodeJS.Immediate | undefined;
    return next.handle().pipe(tap((value) => void (timer ??= setImmediate(release, value))));
  }

  /** Notes that a request has reached the controller. */
  hold(request: EndpointRequest): void {
    this.reached.set(request, new AsyncResource('McpEndpoint'));
  }
}
