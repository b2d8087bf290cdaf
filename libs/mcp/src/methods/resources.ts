import type { Call } from '../call/call';
import type { ResourceMatch } from '../catalog/catalog';
import { authorize, invokeOrThrow } from '../catalog/invoke';
import { ErrorCode, invalidParams, McpError } from '../protocol/errors';
import { clientErrorOf } from '../results/errors';
import { readResultOf } from '../results/render';
import { after, attempt, type Awaitable } from '../utils/async';
import { quote } from '../utils/text';
import { type Result, type Server, stringParam } from './method';
import { inputRequired, resume } from './rounds';

/** The resource that a URI leads to, unless it is hidden from the caller. */
export function findResource(server: Server, uri: string, call: Call): Awaitable<ResourceMatch | undefined> {
  const { catalog, sources, access, limits } = server;
  const max = limits.maxUriLength;
  if (uri.length > max) {
    throw invalidParams(`The URI is too long: the limit is ${max} (limits.maxUriLength)`, {
      limit: 'maxUriLength',
      max,
    });
  }
  return after(
    catalog.resource(uri) ?? (sources.supply('resources') ? sources.resource(uri, call) : undefined),
    (match) => (match && access.hides(match.entry, call.user, call.exchange.request) ? undefined : match),
  );
}

/** Each era has its own code for it. */
export function resourceNotFound(call: Call, uri: string, message = `Resource not found: ${quote(uri)}`): McpError {
  return new McpError(call.client.revision.resourceNotFound, message, { uri });
}

/** `resources/read`. */
export function readResource(server: Server, call: Call): Awaitable<Result> {
  const uri = stringParam(call.params, 'uri');
  return attempt(
    () => after(findResource(server, uri, call), (match) => read(server, call, uri, match)),
    (error) => {
      // 2026 forbids the code that a handler written for 2025 would throw.
      if (error instanceof McpError && error.code === ErrorCode.resourceNotFound) {
        throw new McpError(call.client.revision.resourceNotFound, error.message, error.data);
      }
      const clientError = clientErrorOf(error);
      throw clientError?.status === 404 ? resourceNotFound(call, uri, clientError.message) : error;
    },
  );
}

function read(server: Server, call: Call, uri: string, match: ResourceMatch | undefined): Awaitable<Result> {
  if (!match) throw resourceNotFound(call, uri);
  const { entry, variables } = match;
  const finish = (value: unknown): Result => {
    if (value === undefined || value === null) throw resourceNotFound(call, uri);
    const result = readResultOf(value, uri, entry.mimeType);
    if (!call.client.revision.stateless) return result;
    // Answers are no part of a cache's key. And a handler can read who calls, so no shared cache may keep what it gave.
    const answered = (call.params.inputResponses ?? call.params.requestState) != null;
    return { ttlMs: answered ? 0 : entry.ttlMs, cacheScope: 'private', ...result };
  };
  return after(authorize(server.access, entry, call), () => {
    resume(server, call);
    return after(invokeOrThrow(entry, call, variables), (value) => inputRequired(server, call) ?? finish(value));
  });
}
