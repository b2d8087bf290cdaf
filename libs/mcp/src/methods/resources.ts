import type { Call } from '../call/call';
import { complaintOf } from '../call/failure';
import { readResultOf } from '../call/render';
import type { ResourceMatch } from '../catalog/catalog';
import { authorize, invokeOrThrow } from '../catalog/invoke';
import { after, attempt } from '../protocol/awaitable';
import { ErrorCode, invalidParams, McpError, quote } from '../protocol/errors';
import type { Awaitable } from '../protocol/types';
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
    (match) => (match && access.hides(match.entry, call.user, call.link.request) ? undefined : match),
  );
}

/** Each era has its own code for it. */
export function resourceNotFound(call: Call, uri: string, message = `Resource not found: ${quote(uri)}`): McpError {
  return new McpError(call.peer.revision.resourceNotFound, message, { uri });
}

/** `resources/read`. */
export function readResource(server: Server, call: Call): Awaitable<Result> {
  const uri = stringParam(call.params, 'uri');
  return attempt(
    () => after(findResource(server, uri, call), (match) => read(server, call, uri, match)),
    (error) => {
      // 2026 forbids the code that a handler written for 2025 would throw.
      if (error instanceof McpError && error.code === ErrorCode.resourceNotFound) {
        throw new McpError(call.peer.revision.resourceNotFound, error.message, error.data);
      }
      const complaint = complaintOf(error);
      throw complaint?.status === 404 ? resourceNotFound(call, uri, complaint.message) : error;
    },
  );
}

function read(server: Server, call: Call, uri: string, match: ResourceMatch | undefined): Awaitable<Result> {
  if (!match) throw resourceNotFound(call, uri);
  const { entry, variables } = match;
  const finish = (value: unknown): Result => {
    if (value === undefined || value === null) throw resourceNotFound(call, uri);
    const result = readResultOf(value, uri, entry.mimeType);
    if (!call.peer.revision.stateless) return result;
    // Answers are no part of a cache's key. And a handler can read who calls, so no shared cache may keep what it gave.
    const answered = (call.params.inputResponses ?? call.params.requestState) != null;
    return { ttlMs: answered ? 0 : entry.ttlMs, cacheScope: 'private', ...result };
  };
  return after(authorize(server.access, entry, call), () => {
    resume(server, call);
    return after(invokeOrThrow(entry, call, variables), (value) => inputRequired(server, call) ?? finish(value));
  });
}
