import { Logger } from '@nestjs/common';

const REPEAT_MS = 60_000;

/** Logs an outage once, however many requests fail, and hides the password. */
export class RedisLog {
  private readonly logger = new Logger('McpRedis');
  private readonly loggedAt = new Map<string, number>();
  private down = false;
  private policy: string | undefined;

  constructor(
    private readonly address: string,
    private readonly password: string | null | undefined,
  ) {}

  lost(cause: string): void {
    if (this.down) return;
    this.down = true;
    this.logger.warn(`Redis at ${this.address} is unavailable (${this.redact(cause)}). Reconnecting.`);
  }

  reconnected(): void {
    if (this.down) this.logger.log(`Redis at ${this.address} is available again.`);
    this.down = false;
  }

  /** Warns once of a `maxmemory-policy` that deletes keys. */
  evicts(policy: string): void {
    if (policy === this.policy) return;
    this.policy = policy;
    this.logger.warn(
      `Redis at ${this.address} has maxmemory-policy ${policy}, so when its memory is full it deletes tasks and ` +
        'sessions without notice. Set maxmemory-policy to noeviction.',
    );
  }

  /** Logs each `kind` of problem at most once a minute, and nothing during an outage. */
  problem(kind: string, error: Error): void {
    const now = Date.now();
    if (this.down || now - (this.loggedAt.get(kind) ?? 0) < REPEAT_MS) return;
    this.loggedAt.set(kind, now);
    this.logger.error(`${kind}: ${this.redact(error.message)}`);
  }

  private redact(text: string): string {
    return this.password ? text.replaceAll(this.password, '***') : text;
  }
}
