import { Logger } from '@nestjs/common';
import type { RateLimiterAbstract } from 'rate-limiter-flexible';
import type { BackendState } from '../backend/backend';
import { networkOf } from './address';
import type { McpRequest } from '../protocol/caller';
import { Refusal, refusal, unavailable } from '../protocol/errors';
import { LONGEST_TIMER_MS } from '../utils/async';
import type { McpRateLimit } from './access.options';

interface Rule {
  /** The option's path, which also names the counter. */
  readonly name: string;
  readonly limit: number;
  readonly windowMs: number;
  limiter?: RateLimiterAbstract;
}

/** Counts each caller's requests. */
export class RateLimits {
  private readonly general: Rule;
  private readonly methods: Map<string, Rule | false>;
  private readonly tools: Map<string, Rule | false>;
  private readonly lockout: Rule | undefined;

  constructor(
    options: McpRateLimit,
    private readonly limiterFor: BackendState['rateLimiter'],
  ) {
    const overrides = (group: 'methods' | 'tools'): Map<string, Rule | false> =>
      new Map(
        Object.entries(options[group] ?? {}).map(([key, rule]) => [
          key,
          rule !== false && ruleOf(`rateLimit.${group}.${key}`, rule?.limit, rule?.windowMs ?? options.windowMs),
        ]),
      );
    this.general = ruleOf('rateLimit', options.limit, options.windowMs);
    this.methods = overrides('methods');
    this.tools = overrides('tools');
    const { lockout } = options;
    if (lockout) this.lockout = ruleOf('rateLimit.lockout', lockout.limit, lockout.windowMs ?? options.windowMs);
  }

  /** Rejects with a 429 when the caller has used up the allowance. */
  consume(id: string | undefined, request: McpRequest, method: string, tool?: string): Promise<void> | undefined {
    const rule = (tool === undefined ? undefined : this.tools.get(tool)) ?? this.methods.get(method) ?? this.general;
    return rule ? this.count(rule, callerKeyOf(id, request)) : undefined;
  }

  /** Rejects with a 429 when an address is locked out, so that its guesses are not even looked at. */
  async checkLockout(request: McpRequest): Promise<void> {
    const rule = this.lockout;
    if (!rule) return;
    const used = await this.ask(rule, (limiter) => limiter.get(addressOf(request)));
    if (used && used.consumedPoints >= rule.limit && used.msBeforeNext > 0) throw tooMany(rule, used.msBeforeNext);
  }

  /** Counts a wrong credential against its address. */
  countFailure(request: McpRequest): Promise<void> {
    return this.count(this.lockout ?? this.general, addressOf(request));
  }

  private async count(rule: Rule, key: string): Promise<void> {
    await this.ask(rule, (limiter) => limiter.consume(key));
  }

  private async ask<T>(rule: Rule, question: (limiter: RateLimiterAbstract) => Promise<T>): Promise<T> {
    try {
      return await question((rule.limiter ??= this.limiterFor(rule.name, rule.limit, rule.windowMs)));
    } catch (error) {
      if (error instanceof Refusal) throw error;
      const { msBeforeNext } = error as { msBeforeNext?: number };
      if (msBeforeNext !== undefined) throw tooMany(rule, msBeforeNext);
      new Logger('McpAccess').error(`Cannot count a request: ${String(error)}`);
      throw unavailable('The rate limit cannot be checked');
    }
  }
}

function tooMany({ name, limit, windowMs }: Rule, waitMs: number): Refusal {
  const seconds = Math.max(1, Math.ceil(waitMs / 1000));
  return refusal(
    429,
    `Too many requests: the limit is ${limit} in ${windowMs} ms (${name}). Retry in ${seconds} s`,
    { limit: name, max: limit, windowMs, retryAfterMs: Math.max(1, waitMs) },
    { 'retry-after': String(seconds) },
  );
}

function ruleOf(name: string, limit: number, windowMs: number): Rule {
  for (const [key, value] of Object.entries({ limit, windowMs })) {
    if (!Number.isInteger(value) || value < 1 || value > LONGEST_TIMER_MS) {
      throw new Error(`${name}.${key} must be a whole number from 1 to ${LONGEST_TIMER_MS}, but is ${String(value)}.`);
    }
  }
  return { name, limit, windowMs };
}

/** What a caller is counted by: their id, or without one their address. */
export function callerKeyOf(id: string | undefined, request: McpRequest): string {
  return id === undefined ? addressOf(request) : `user:${id}`;
}

function addressOf(request: McpRequest): string {
  return `address:${networkOf(request)}`;
}
