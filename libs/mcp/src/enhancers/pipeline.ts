import { type CanActivate, type ExecutionContext, ForbiddenException, type Type } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host';
import type { Module } from '@nestjs/core/injector/module';
import { isObservable, lastValueFrom } from 'rxjs';
import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { Handler, Invocation } from '../catalog/entries';
import { after, attempt, type Awaitable } from '../utils/async';
import { type Container, instanceFor, instancesFor, type Resolvable } from './container';
import { type Enhancers, enhancersOf } from './enhancers';
import { applyFilters } from './filters';
import { finalValueOf } from './final-value';
import { intercept } from './intercept';
import { bindParameter, type BoundParameter, type Parameter, valuesOf } from './parameter-values';
import { responseOf } from './stand-in-response';

/** The app's code behind an entry. */
export interface Target {
  readonly module: Module;
  /** What enhancers get from `getClass()` and `getHandler()`, and what their metadata is read from. */
  readonly type: Type;
  readonly method: (...args: never[]) => unknown;
  readonly instance: Resolvable<object>;
  readonly key: string;
  readonly parameters: Parameter[];
}

/** Calls a handler as Nest calls a route: guards, interceptors, pipes, the method, and filters around them all. */
export class Pipeline implements Handler {
  readonly guarded: boolean;
  private readonly enhancers: Enhancers;
  private readonly parameters: BoundParameter[];

  constructor(
    private readonly container: Container,
    private readonly target: Target,
  ) {
    const { module, type, method, parameters } = target;
    this.enhancers = enhancersOf(container, module, [type, method]);
    this.parameters = parameters.map((one) =>
      bindParameter(one, this.enhancers.pipes, (pipe) => container.fromClassOrInstance(pipe, module)),
    );
    this.guarded = this.enhancers.guards.length > 0;
  }

  guard(call: Call): Awaitable<void> {
    if (!this.guarded) return undefined;
    return attempt(
      () => after(instancesFor(this.enhancers.guards, call), (guards) => pass(guards, 0, this.contextOf(call))),
      // A filter may reword a refusal, and never lift it.
      (error) =>
        after(this.recover(error, call), () => {
          throw error;
        }),
    );
  }

  run(call: Call, invocation: Invocation): unknown {
    const { interceptors, filters } = this.enhancers;
    if (interceptors.length === 0 && filters.length === 0) return this.execute(call, invocation);
    const subject = { call, invocation, context: this.contextOf(call), run: () => this.execute(call, invocation) };
    return attempt(
      () =>
        after(instancesFor(interceptors, call), (all) => (all.length > 0 ? intercept(all, subject) : subject.run())),
      (error) => this.recover(error, call),
    );
  }

  async instanceOf<T>(type: Type<T>, call: Call): Promise<T> {
    return instanceFor(this.container.fromClassOrInstance(type as Type<T & object>, this.target.module), call);
  }

  private execute(call: Call, invocation: Invocation): unknown {
    const { instance, key } = this.target;
    return after(invocation.read(), (args) =>
      after(
        valuesOf(this.parameters, args, call, () => this.contextOf(call)),
        (values) =>
          after(instanceFor(instance, call), (self) => {
            if (call.aborted) throw call.aborted;
            return finalValueOf((self as Record<string, (...values: unknown[]) => unknown>)[key](...values), call);
          }),
      ),
    );
  }

  private recover(error: unknown, call: Call): unknown {
    const { filters } = this.enhancers;
    if (filters.length === 0 || call.aborted || call.asker?.suspended) throw error;
    return after(instancesFor(filters, call), (all) => applyFilters(all, error, call));
  }

  private contextOf(call: Call): ExecutionContext {
    return new ExecutionContextHost(
      [call.exchange.request, responseOf(call.exchange), undefined, contextOf(call)],
      this.target.type,
      this.target.method,
    );
  }
}

function pass(guards: CanActivate[], index: number, context: ExecutionContext): Awaitable<void> {
  if (index === guards.length) return undefined;
  const decide = (verdict: unknown): Awaitable<void> => {
    if (isObservable(verdict)) return lastValueFrom(verdict, { defaultValue: false }).then(decide);
    if (!verdict) throw new ForbiddenException('Forbidden resource');
    return pass(guards, index + 1, context);
  };
  return after(guards[index].canActivate(context), decide);
}
