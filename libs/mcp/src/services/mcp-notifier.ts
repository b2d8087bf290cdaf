import type { OnModuleDestroy } from '@nestjs/common';
import { type Observable, Subject, type Subscription, takeUntil } from 'rxjs';
import type { ListName } from '../catalog/sources';
import { LIST_NAMES } from '../methods/lifecycle';
import { announceUpdate } from '../methods/subscriptions';
import { logFailure } from '../results/errors';
import type { ServerRef } from './server-ref';

/** A change to announce: of the resource at `uri`, or of a list. */
export type McpChange = { uri: string } | { list: 'tools' | 'resources' | 'prompts' };

/** Inject it to tell clients what has changed. Each hears only what it subscribed to, on whichever replica. */
export class McpNotifier implements OnModuleDestroy {
  private readonly destroyed = new Subject<void>();

  /** @internal */
  constructor(private readonly ref: ServerRef) {}

  /** The contents at `uri` have changed. */
  resourceUpdated(uri: string): void {
    const server = this.ref.peek();
    if (server) announceUpdate(server, uri);
  }

  /** The list of tools has changed, for a reason that `McpRegistry` cannot see. */
  toolsChanged(): void {
    this.ref.peek()?.listChanged('tools');
  }

  /** The list of resources has changed. */
  resourcesChanged(): void {
    this.ref.peek()?.listChanged('resources');
  }

  /** The list of prompts has changed. */
  promptsChanged(): void {
    this.ref.peek()?.listChanged('prompts');
  }

  /** Announces each change that an Observable emits, until it ends or the app does. Its error is logged. */
  feed(changes: Observable<McpChange>): Subscription {
    const report = (error: unknown): void => void logFailure(error, 'A feed of McpNotifier');
    const announce = (change: McpChange): void => {
      try {
        const { uri, list } = (change ?? {}) as { uri?: unknown; list?: ListName };
        if (typeof uri === 'string') this.resourceUpdated(uri);
        else if (LIST_NAMES.includes(list!)) this.ref.peek()?.listChanged(list!);
        else throw new Error(`A change must be { uri }, or { list } with one of ${LIST_NAMES.join(', ')}`);
      } catch (error) {
        report(error);
      }
    };
    return changes.pipe(takeUntil(this.destroyed)).subscribe({ next: announce, error: report });
  }

  /** Ends the feeds. Nest calls it. */
  onModuleDestroy(): void {
    this.destroyed.next();
  }
}
