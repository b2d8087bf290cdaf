import { Logger } from '@nestjs/common';

const REPEAT_MS = 60_000;

/** Logs an outage once and not for each failed request, and never the password. */
export class RedisLog {
  private readonly logger = new Logger('McpRedis');
  private readonly loggedAt = new Map<string, number>();
  private down = false;

  constructor(
    private readonly address: string,
    private readonly password: string | null | undefined,
  ) {}

  lost(cause: string): void {
    if (this.down) return;
    this.down = true;
    this.logger.warn(`Redis at ${this.address} is unavailable (${this.redact(cause)}). Reconnecting.`);
  }

  regained(): void {
    if (this.down) this.logger.log(`Redis at ${this.address} is available again.`);
    this.down = false;
  }

  /** Logs one problem of each `kind` a minute, and none that an outage explains. */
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
