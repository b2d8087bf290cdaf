import type { Type } from '@nestjs/common';
import type { McpContext } from '../call/mcp-context';
import type { Awaitable } from '../utils/async';

/** Suggests values for a prompt argument or template variable. As a class, it can inject services. */
export interface McpCompleter {
  /** `typed` is the text so far, and `args` the other arguments that are already filled in. */
  complete(typed: string, args: Record<string, string>, ctx: McpContext): Awaitable<readonly string[]>;
}

/** Where suggestions come from: a completer class, a function like its method, or fixed values. */
export type McpCompletion = Type<McpCompleter> | McpCompleter['complete'] | readonly string[];
