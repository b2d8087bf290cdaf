import { Logger } from '@nestjs/common';
import type { RateLimiterAbstract } from 'rate-limiter-flexible';
import type { BackendState } from '../backend/backend';
import { Refusal, refusal, unavailable } from '../protocol/errors';
import { LONGEST_TIMER_MS } from '../protocol/limits';
import type { McpRateLimit } from './access.options';
import type { McpRequest } from '../protocol/caller';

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
  }

  /** Rejects with a 429 when the caller has used up the allowance. */
  consume(id: string | undefined, request: McpRequest, method: string, tool?: string): Promise<void> | undefined {
    const rule = (tool === undefined ? undefined : this.tools.get(tool)) ?? this.methods.get(method) ?? this.general;
    return rule ? this.count(rule, id === undefined ? `address:${networkOf(request)}` : `user:${id}`) : undefined;
  }

  private async count(rule: Rule, key: string): Promise<void> {
    const { name, limit, windowMs } = rule;
    try {
      await (rule.limiter ??= this.limiterFor(name, limit, windowMs)).consume(key);
    } catch (error) {
      if (error instanceof Refusal) throw error;
      const { msBeforeNext } = error as { msBeforeNext?: number };
      if (msBeforeNext === undefined) {
        new Logger('McpAccess').error(`Cannot count a request: ${String(error)}`);
        throw unavailable('The rate limit cannot be checked');
      }
      const seconds = Math.max(1, Math.ceil(msBeforeNext / 1000));
      throw refusal(
        429,
        `Too many requests: the limit is ${limit} in ${windowMs} ms (${name}). Retry in ${seconds} s`,
        { limit: name, max: limit, windowMs, retryAfterMs: Math.max(1, msBeforeNext) },
        { 'retry-after': String(seconds) },
      );
    }
  }
}

function ruleOf(name: string, limit: number, windowMs: number): Rule {
  for (const [key, value] of Object.entries({ limit, windowMs })) {
    if (!Number.isInteger(value) || value < 1 || value > LONGEST_TIMER_MS) {
      throw new Error(`${name}.${key} must be a whole number from 1 to ${LONGEST_TIMER_MS}, but is ${String(value)}.`);
    }
  }
  return { name, limit, windowMs };
}

/** An IPv4 address, or the /64 of an IPv6 one, since one subscriber has all of that. */
function networkOf(request: McpRequest): string {
  const address = request.ip ?? (request as { socket?: { remoteAddress?: string } }).socket?.remoteAddress ?? '';
  if (!address.includes(':') || address.includes('.')) return address.replace(/^::ffff:/i, '');
  const [head, tail] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - head.length - (tail?.length ?? 0))).fill('0');
  return [...head, ...zeros, ...(tail ?? [])]
    .slice(0, 4)
    .map((group) => parseInt(group, 16).toString(16))
    .join(':');
}
