import { Logger } from '@nestjs/common';
import { compileTool } from '../catalog/compile-entry';
import type { Entry, Handler } from '../catalog/entries';
import type { Declaration } from '../decorators/declarations';
import { outOfEnvelope } from '../results/envelopes';
import { compileFields, isDtoClass, type ShapeSettings } from '../schema';
import type { Fields } from '../utils/objects';
import type { Route } from './route-address';
import { checkFit } from './route-input';
import { bindRoute } from './route-tool';

/** The app that a route belongs to. `identifies` says whether `auth` or a guard of the endpoint may set the user. */
export type RouteApp = Parameters<typeof bindRoute>[1] & { identifies: boolean };

/** The tool for a route. Its request goes through the app's HTTP stack, which runs the enhancers. */
export function routeEntry(
  route: Route,
  { kind, options, name, origin }: Declaration & { name: string; origin: string },
  app: RouteApp,
  settings: ShapeSettings,
): Entry {
  if (kind !== 'tool')
    throw new Error(`a route can be a tool, but no ${kind}. Move the decorator to a method of its own`);
  if (options.task) throw new Error("a route needs the caller's credentials, which a task never keeps. Remove task");
  if (options.scopes?.length && !app.identifies) {
    new Logger('Mcp').warn(
      `${origin}: scopes are checked before a route's own guards run, and nothing identifies the caller by then. ` +
        'Give the server auth, or decorators: [UseGuards(YourAuthGuard)].',
    );
  }
  const { input, annotations, description, send } = bindRoute(route, app, settings);
  const handler: Handler = {
    guarded: false,
    guard: () => Promise.resolve(),
    intercept: (_call, _entry, next) => next(),
    async invoke(call, args) {
      const body = await send(args as Fields, call);
      // The route has written it as JSON, so no `@Transform` of the output may run on it.
      call.serialized = true;
      return tool.output ? outOfEnvelope(body, tool.output.schema) : body;
    },
  };
  const merged = { description, ...options, annotations: { ...annotations, ...options.annotations } };
  // A DTO only checks the arguments here: the route's own pipes transform them.
  const own = isDtoClass(options.input) ? compileFields([{ dto: options.input }], settings) : undefined;
  const binding = { name, origin, handler, input: () => own ?? input };
  const tool = compileTool(own ? { ...merged, input: undefined } : merged, binding, settings);
  checkFit(tool.input, input);
  return tool;
}
