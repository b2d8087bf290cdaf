import {
  Controller,
  Delete,
  Get,
  Inject,
  Post,
  Req,
  Res,
  SetMetadata,
  type Type,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
  PATH_METADATA,
} from '@nestjs/common/constants';
import type { McpRequest } from '../../protocol/caller';
import type { McpModuleOptions, Settings } from '../../server/options';
import type { HttpResponse } from './http-response';

/** The token of what the controller hands its requests to. */
export const REQUEST_HANDLER = Symbol('McpRequestHandler');

/** What is provided as `REQUEST_HANDLER`. */
export interface RequestHandler {
  /** Gives what the route returns. With `@Res()` Nest sends none of that. */
  handle(request: McpRequest, response: HttpResponse): object;
}

const ROUTES = ['post', 'get', 'delete'] as const;

/** A controller class for one server. It is a real one, so that the app's middleware and global guards apply. */
export function createController(): Type<object> {
  @Controller({ version: VERSION_NEUTRAL })
  @SetMetadata('swagger/apiExcludeController', [true])
  class McpController {
    constructor(@Inject(REQUEST_HANDLER) private readonly handler: RequestHandler) {}

    @Post()
    post(@Req() request: McpRequest, @Res() response: HttpResponse): object {
      return this.handler.handle(request, response);
    }

    @Get()
    get(@Req() request: McpRequest, @Res() response: HttpResponse): object {
      return this.handler.handle(request, response);
    }

    @Delete()
    delete(@Req() request: McpRequest, @Res() response: HttpResponse): object {
      return this.handler.handle(request, response);
    }
  }
  return McpController;
}

/** The paths of a server's controller, before the global prefix. */
export function pathsOf({ path, transports }: Settings): string[] {
  if (transports.size === 0) return [];
  return transports.has('sse') ? [path, `${path.replace(/\/$/, '')}/sse`] : [path];
}

/** Gives a controller its paths. Nest reads them only when the app starts, so they can come from an async factory. */
export function placeController(controller: Type<object>, paths: string[]): void {
  Reflect.defineMetadata(PATH_METADATA, paths, controller);
}

/** Applies the app's decorators to the class and to each route, since a guard may look at either. */
export function decorateController(controller: Type<object>, decorators: McpModuleOptions['decorators'] = []): void {
  const prototype = controller.prototype as object;
  for (const decorator of decorators) {
    for (const key of ROUTES)
      (decorator as MethodDecorator)(prototype, key, Object.getOwnPropertyDescriptor(prototype, key)!);
    try {
      (decorator as ClassDecorator)(controller);
    } catch {
      // It is for methods alone.
      continue;
    }
    // Guards and the like on the routes must not run a second time from the class.
    for (const key of [GUARDS_METADATA, INTERCEPTORS_METADATA, EXCEPTION_FILTERS_METADATA])
      Reflect.deleteMetadata(key, controller);
  }
}
