import { Logger } from '@nestjs/common';

import { compileTool } from '../catalog/compile-entry';
import type { McpToolOptions } from '../catalog/definitions';
import type { Entry, Handler } from '../catalog/entries';
import type { Declaration } from '../decorators/declarations';
import { outOfEnvelope } from '../results/envelopes';
import { json, text } from '../results/helpers';
import {
  carriedSchemaOf,
  compileFields,
  compileInput,
  type InputShape,
  isDtoClass,
  type ShapeSettings,
} from '../schema';
import { defined, type Fields } from '../utils/objects';
import { clip } from '../utils/text';
import { isValidating, jsonSchemaOf } from './input/pipe-schemas';
import { parametersOf } from './input/route-parameters';
import type { Route } from './route-address';
import type { RouteListing } from './route-listing';
import { type RouteApp, RouteTool } from './route-tool';

/** A route's declaration. One that is `implied` by `@RouteTools` has no `@Tool` of its own. */
export type RouteDeclaration = Declaration & { name: string; origin: string; implied?: boolean };

/**
 * The tool for a route, or nothing if it is implied and cannot be one. Its request goes through the app's HTTP stack,
 * which runs the enhancers. `identifies` says whether `auth` or a guard of the endpoint may set the user.
 * An implied route that may read more than it lists is added to `unseen`.
 */
export function routeEntry(
  route: Route,
  { kind, options, name, origin, implied = false }: RouteDeclaration,
  app: RouteApp & { identifies: boolean; unseen: string[] },
  settings: ShapeSettings,
): Entry | undefined {
  if (kind !== 'tool')
    throw new Error(`a route can be a tool, but no ${kind}. Move the decorator to a method of its own`);
  if (options.task) throw new Error("a route needs the caller's credentials, which a task never keeps. Remove task");
  if (options.scopes?.length && !app.identifies) {
    new Logger('Mcp').warn(
      `${origin}: scopes are checked before a route's own guards run, and nothing identifies the caller by then. ` +
        'Give the server auth, or decorators: [UseGuards(YourAuthGuard)].',
    );
  }
  let target: RouteTool;
  try {
    target = new RouteTool(route, app, {
      declared: declaredInput(options, route, settings),
      tolerant: implied,
      settings,
    });
  } catch (error) {
    if (!implied) throw error;
    new Logger('Mcp').warn(
      `${origin} is skipped: ${(error as Error).message.replace(/\.$/, '')}. Put it in except to silence this.`,
    );
    return undefined;
  }

  if (implied && target.input.unseen) app.unseen.push(origin);

  const handler: Handler = {
    guarded: false,
    route: target.label,
    guard: () => Promise.resolve(),
    intercept: (_call, _entry, next) => next(),
    dryRun: async (call, args) => void (await target.send(args as Fields, call, { dryRun: true })),
    async invoke(call, args) {
      const { body, ignored, unlisted } = await target.send(args as Fields, call);
      // The route has written it as JSON, so no `@Transform` of the output may run on it.
      call.serialized = true;
      const value = tool.output ? outOfEnvelope(body, tool.output.schema) : body;
      return ignored.length + unlisted.length > 0
        ? withNote(value, ignored, unlisted, tool.output !== undefined)
        : value;
    },
  };
  const listed = { ...withListing(options, target.listing), input: undefined, inputSchema: undefined };
  const tool = compileTool(listed, { name, origin, handler, input: () => target.shape }, settings);
  return tool;
}

/** The tool's own `input` or `inputSchema`. It only checks the arguments where the route will transform them. */
function declaredInput(
  { input, inputSchema }: McpToolOptions,
  route: Route,
  settings: ShapeSettings,
): InputShape | undefined {
  if (input && inputSchema) throw new Error('it has both input and inputSchema. Keep one');
  if (!input) return inputSchema && compileInput(inputSchema, settings);
  const source = carriedSchemaOf(input) ?? input;
  if (!isValidating(source))
    return isDtoClass(input) ? compileFields([{ dto: input }], settings) : compileInput(input, settings);
  const checksAgain = parametersOf(route).some(({ schema }) => schema !== undefined);
  return compileInput((checksAgain && jsonSchemaOf(source)) || input, settings);
}

function withListing(options: McpToolOptions, listing: RouteListing): McpToolOptions {
  const given = defined(options.annotations ?? {});
  const title = options.title ?? given.title ?? listing.title;
  // A route that is said to read only, such as a search by POST, destroys nothing and can be repeated.
  const harmless = given.readOnlyHint && { destructiveHint: false, idempotentHint: true };
  const annotations = { title, ...listing.annotations, ...harmless, ...given };
  return { ...options, title, description: options.description ?? listing.description, annotations };
}

function withNote(value: unknown, ignored: string[], unlisted: string[], declared: boolean): unknown[] {
  const noteOf = (names: string[], why: string): unknown[] =>
    names.length > 0 ? [text(`Ignored, and not sent to the route: ${clip(names.join(', '), 1000)}. ${why}.`)] : [];
  const notes = [
    ...noteOf(ignored, 'The route takes no null or empty value there, so nothing was cleared'),
    ...noteOf(unlisted, 'The tool lists no such argument'),
  ];
  const isData = declared || (value !== undefined && typeof value !== 'string' && !Buffer.isBuffer(value));
  return [isData ? json(value) : value, ...notes];
}
