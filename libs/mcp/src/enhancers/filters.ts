import { type ExceptionFilter, HttpException, type Type } from '@nestjs/common';
import { FILTER_CATCH_EXCEPTIONS } from '@nestjs/common/constants';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host';
import { isObservable, lastValueFrom } from 'rxjs';
import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import { clientErrorOf, isForClient, isProtocolError, logFailure, messageOfBody } from '../results/errors';
import { isContent } from '../results/helpers';
import { responseOf, StandInResponse } from './stand-in-response';

/**
 * Shows an error to the first filter that catches it, with a response that goes nowhere. A 4xx that the filter writes
 * there becomes the error, and a result helper that it returns becomes the result. Otherwise the error stands.
 */
export async function applyFilters(filters: ExceptionFilter[], error: unknown, call: Call): Promise<unknown> {
  const filter = filters.find((one) => catches(one, error));
  if (!filter) throw error;
  const response = new StandInResponse((responseOf(call.exchange) as { locals?: object }).locals);
  let returned: unknown;
  try {
    returned = await filter.catch(
      error,
      new ExecutionContextHost([call.exchange.request, response, undefined, contextOf(call)]),
    );
    if (isObservable(returned)) returned = await lastValueFrom(returned, { defaultValue: undefined });
  } catch (thrown) {
    if (isForClient(thrown)) returned = thrown;
    else if (thrown !== error) logFailure(thrown, `The filter ${filter.constructor.name}`);
  }

  // A filter written for HTTP takes an `McpError` or a `toolError` for a 500, so what it did with one is ignored.
  if (isProtocolError(error)) throw error;
  if (isForClient(returned)) throw returned;
  if (isContent(returned)) return returned;
  const { statusCode, body } = response;
  if (statusCode < 400 || statusCode >= 500) throw error;
  const message = messageOfBody(parsed(body)) ?? clientErrorOf(error)?.message ?? `Status ${statusCode}`;
  throw new HttpException(message, statusCode);
}

function catches(filter: ExceptionFilter, error: unknown): boolean {
  const types = (Reflect.getMetadata(FILTER_CATCH_EXCEPTIONS, filter.constructor) ?? []) as Type[];
  return types.length === 0 || types.some((type) => error instanceof type);
}

function parsed(body: unknown): unknown {
  try {
    return typeof body === 'string' ? JSON.parse(body) : body;
  } catch {
    return body;
  }
}
