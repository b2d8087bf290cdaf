import { Logger } from '@nestjs/common';
import type { McpRequest } from '../protocol/caller';
import { clip } from '../utils/text';
import type { AuthEvent } from './events';
import type { McpTelemetry } from './mcp-telemetry';
import { type InSpan, OpenTelemetry, providerRegistered } from './open-telemetry';
import { type Declares, type Outcome, type RequestInfo, targetOf, uriOf } from './request-info';

export type { Outcome, InSpan };

/** Reports one server's work to `McpTelemetry` and to OpenTelemetry. A failure of either harms no call. */
export class Recorder {
  private otel: OpenTelemetry | undefined;
  private failed = false;

  constructor(
    private readonly telemetry: McpTelemetry,
    private readonly server: string,
    private readonly declares: Declares,
  ) {}

  /** Whether anyone is watching. */
  get active(): boolean {
    return this.telemetry.observed || providerRegistered();
  }

  /** Runs and records one request. `run` never rejects. */
  async request<T extends Outcome>(info: RequestInfo, run: (inSpan?: InSpan) => Promise<T>): Promise<T> {
    const start = performance.now();
    const span = providerRegistered()
      ? this.safely(() => (this.otel ??= new OpenTelemetry(this.declares)).start(info))
      : undefined;
    const result = await (span ? span.within(() => run(span.within)) : run());
    const durationMs = performance.now() - start;
    if (span) this.safely(() => span.end(result, durationMs));
    if (this.telemetry.observed) this.emit(info, result, durationMs);
    return result;
  }

  /** Records an authentication attempt that began at `start`, by `performance.now()`. */
  authentication(
    { ip }: McpRequest,
    scheme: AuthEvent['scheme'],
    outcome: AuthEvent['outcome'],
    start: number,
    user?: unknown,
  ): void {
    if (!this.telemetry.observed) return;
    this.telemetry.emit({ type: 'auth', ...this.timed(performance.now() - start), scheme, outcome, ip, user });
  }

  private emit(info: RequestInfo, { outcome, errorCode }: Outcome, durationMs: number): void {
    const { id, method, client, exchange, user } = info;
    // `Object.assign`, because spreading measurably lowers the rate of calls.
    const event = Object.assign(this.timed(durationMs), {
      requestId: typeof id === 'string' ? clip(id) : id,
      method: clip(method),
      transport: exchange.transport,
      protocolVersion: client.revision.version,
      sessionId: client.sessionId,
      user,
      outcome,
      errorCode,
    });
    const target = targetOf(info);
    const uri = method === 'resources/read' ? uriOf(info) : undefined;
    if (target) this.telemetry.emit(Object.assign(target, event));
    if (uri !== undefined) this.telemetry.emit(Object.assign({ type: 'resource' as const, uri }, event));
    this.telemetry.emit(Object.assign({ type: 'request' as const }, event));
  }

  private timed(durationMs: number): { server: string; startedAt: number; durationMs: number } {
    return { server: this.server, startedAt: Date.now() - Math.round(durationMs), durationMs };
  }

  private safely<T>(run: () => T): T | undefined {
    try {
      return run();
    } catch (error) {
      if (!this.failed) new Logger('McpTelemetry').error(`Cannot report to @opentelemetry/api: ${String(error)}`);
      this.failed = true;
      return undefined;
    }
  }
}
