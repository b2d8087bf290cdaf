import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { type Observable, Subject } from 'rxjs';
import type { McpEvent } from './events';
import { GuardedEvents } from './guarded-events';

/** Inject it to watch requests, tool calls, resource reads, prompts and authentication attempts. */
@Injectable()
export class McpTelemetry implements OnApplicationShutdown {
  private readonly subject = new Subject<McpEvent>();

  /** Emits as each thing ends, and completes at shutdown. What a subscriber throws is logged, and harms no call. */
  readonly events$: Observable<McpEvent> = new GuardedEvents((subscriber) => this.subject.subscribe(subscriber));

  /** @internal */
  get observed(): boolean {
    return this.subject.observed;
  }

  /** @internal */
  emit(event: McpEvent): void {
    this.subject.next(event);
  }

  /** Completes `events$`. Nest calls it. */
  onApplicationShutdown(): void {
    this.subject.complete();
  }
}
