import { STATUS_CODES } from 'node:http';

import { HttpException } from '@nestjs/common';

import { InsufficientScopeException, isScopeList, scopesInChallenge } from '../access/challenges';
import { isFields } from '../utils/objects';
import type { InnerResponse } from './request/inner-response';

const MAX_MESSAGE_LENGTH = 4000;

/** What a route answered, as a handler would have returned or thrown it. `route` names it in the log. */
export function resultOf(response: InnerResponse, route: string): unknown {
  const { status } = response;
  const content = contentOf(response);
  if (status >= 500) throw new Error(`${route} answered ${status}: ${messageOf(content, status)}`);
  const scopes = status === 403 ? scopesAskedFor(response, content) : undefined;
  if (isScopeList(scopes)) throw new InsufficientScopeException(scopes, messageOf(content, status));
  if (status >= 400) throw new HttpException(messageOf(content, status), status);
  // A redirect is not followed: it could lead to a route that is no tool.
  const location = status >= 300 && response.header('location');
  return location ? { status, location } : content;
}

/** The scopes in the body of an `InsufficientScopeException`, or in a challenge as RFC 6750 words it. */
function scopesAskedFor(response: InnerResponse, content: unknown): unknown {
  if (isFields(content) && content.error === 'insufficient_scope' && content.requiredScopes)
    return content.requiredScopes;
  return scopesInChallenge(response.header('www-authenticate'));
}

function contentOf(response: InnerResponse): unknown {
  const { body } = response;
  if (!body.length) return undefined;
  const type = response.header('content-type')?.toLowerCase() ?? '';
  if (/^[^;]*[/+]json\s*(;|$)/.test(type)) {
    try {
      return JSON.parse(body.toString());
    } catch {
      return body.toString();
    }
  }
  const bytes = typeof body === 'string' ? Buffer.from(body) : body;
  if (!/^text\/|^application\/([^;]*\+)?(xml|yaml|x-ndjson)|charset=/.test(type)) return bytes;
  return bytes.toString(/charset="?(iso-8859-1|latin1)/.test(type) ? 'latin1' : 'utf8');
}

function messageOf(content: unknown, status: number): string {
  if (content === undefined || Buffer.isBuffer(content)) return STATUS_CODES[status] ?? `Status ${status}`;
  const message = content && typeof content === 'object' && 'message' in content ? content.message : content;
  const lines = [message].flat().map((line) => (typeof line === 'string' ? line : JSON.stringify(line)));
  return lines.join('; ').slice(0, MAX_MESSAGE_LENGTH);
}
