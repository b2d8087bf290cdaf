import { Logger } from '@nestjs/common';
import { Observable, type Observer, type Subscription } from 'rxjs';

function report(error: unknown): void {
  new Logger('Mcp').error('A subscriber to events failed', (error as Error | undefined)?.stack ?? error);
}

/** RxJS rethrows a subscriber's error from a timer, which would end the process. This logs it instead. */
export class GuardedEvents<T> extends Observable<T> {
  override pipe(...operators: ((source: never) => unknown)[]): Observable<never> {
    const piped = operators.reduce<unknown>((source, operator) => operator(source as never), this.plain());
    return new GuardedEvents<never>((subscriber) => (piped as Observable<never>).subscribe(subscriber));
  }

  override subscribe(
    listener?: Partial<Observer<T>> | ((value: T) => void) | null,
    error?: ((error: unknown) => void) | null,
    complete?: (() => void) | null,
  ): Subscription {
    const observer = (
      typeof listener === 'function' || !listener ? { next: listener, error, complete } : listener
    ) as Partial<Observer<T>>;
    const subscription = super.subscribe({
      next: (value) => safely(() => observer.next?.(value)),
      error: (failure) => safely(() => (observer.error ? observer.error(failure) : report(failure))),
      complete: () => safely(() => observer.complete?.()),
    });
    // An operator's subscriber expects to own the subscription, so that `take(1)` ends it.
    (observer as Partial<Subscription>).add?.(subscription);
    return subscription;
  }

  private plain(): Observable<T> {
    return new Observable((subscriber) => super.subscribe(subscriber));
  }
}

function safely(run: () => unknown): void {
  try {
    (run() as Promise<unknown> | undefined)?.then?.(undefined, report);
  } catch (error) {
    report(error);
  }
}
