import { type ExecutionContext, ForbiddenException, type Type } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host';
import type { Module } from '@nestjs/core/injector/module';
import { isObservable, lastValueFrom } from 'rxjs';
import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import type { Entry, Handler } from '../catalog/entries';
import { type PipeRules, pipeRulesOf } from '../schema';
import { type Container, instanceFor, instancesFor, isPerCall, type Resolvable } from './container';
import {
  ENDPOINT_CONTEXT,
  type EndpointRequest,
  interceptorsLeftStores,
  outsideEndpointInterceptors,
} from './endpoint-context';
import { type Enhancers, enhancersOf } from './enhancers';
import { applyFilters } from './filters';
import { finalValueOf } from './final-value';
import { runInterceptors, runWithin } from './intercept';
import { bindParameter, type BoundParameter, type Parameter, rulesForCalls, valuesOf } from './parameter-values';
import { responseOf, StandInResponse } from './stand-in-response';
import { checksOwnType } from './validation-pipes';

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

/** The calls whose handlers are inside interceptors of their own. */
const intercepted = new WeakSet<Call>();

/** A method of the app with its guards, interceptors, pipes and exception filters, which run as they do on a route. */
export class Pipeline implements Handler {
  readonly guarded: boolean;
  readonly pipeRules: PipeRules;
  readonly pipeRulesFor?: Handler['pipeRulesFor'];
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

    const whole = this.parameters.find(({ takesAll }) => takesAll);
    const pipes = whole?.followed ?? this.enhancers.pipes;
    this.pipeRules = pipeRulesOf(pipes.filter((pipe) => checksOwnType(pipe, whole?.metadata!.metatype)));
    if (this.pipeRules.bound || pipes.some(isPerCall)) this.pipeRulesFor = rulesForCalls(pipes, whole, container);
  }

  async guard(call: Call): Promise<void> {
    const context = this.contextOf(call);
    try {
      for (const guard of await instancesFor(this.enhancers.guards, call)) {
        const verdict: unknown = await guard.canActivate(context);
        const passes = isObservable(verdict) ? await lastValueFrom(verdict, { defaultValue: false }) : verdict;
        if (!passes) throw new ForbiddenException('Forbidden resource');
      }
    } catch (error) {
      // A filter may throw another error in place of a refusal, but cannot turn it into a result.
      await this.filter(error, call);
      throw error;
    }
  }

  async intercept(call: Call, entry: Entry, next: () => Promise<unknown>): Promise<unknown> {
    try {
      if (this.enhancers.interceptors.length === 0) return await next();
      intercepted.add(call);
      const interceptors = await instancesFor(this.enhancers.interceptors, call);
      return await runInterceptors(interceptors, { call, entry, context: this.contextOf(call), next });
    } catch (error) {
      return this.filter(error, call);
    }
  }

  reopen<T>(call: Call, work: () => Promise<T>): Promise<T> {
    const request = call.exchange.request as EndpointRequest;
    if (intercepted.has(call) || !interceptorsLeftStores(request)) return work();
    // They see the endpoint's class and method again, so that an exemption in `decorators` holds here too.
    const endpoint = request[ENDPOINT_CONTEXT]!;
    const args = [request, new StandInResponse(), undefined];
    const context = new ExecutionContextHost(args, endpoint.getClass(), endpoint.getHandler());
    return outsideEndpointInterceptors(call, async () =>
      runWithin(await instancesFor(this.enhancers.interceptors, call), { call, context }, work),
    );
  }

  async invoke(call: Call, args: unknown): Promise<unknown> {
    const values = await valuesOf(this.parameters, args, call, () => this.contextOf(call));
    const self = await instanceFor(this.target.instance, call);
    if (call.aborted) throw call.aborted;
    return finalValueOf((self as Record<string, (...values: unknown[]) => unknown>)[this.target.key](...values), call);
  }

  async instanceOf<T extends object>(call: Call, type?: Type<T>): Promise<T> {
    const { module, instance } = this.target;
    return instanceFor(type ? this.container.fromClassOrInstance(type, module) : (instance as T), call);
  }

  private async filter(error: unknown, call: Call): Promise<unknown> {
    if (call.aborted || call.asker?.suspended) throw error;
    return applyFilters(await instancesFor(this.enhancers.filters, call), error, call);
  }

  private contextOf(call: Call): ExecutionContext {
    // A list or a completion has no arguments, and a guard must not be passed by some that a client makes up.
    if (call.args) call.args.show();
    else delete call.params.arguments;
    return new ExecutionContextHost(
      [call.exchange.request, responseOf(call.exchange), undefined, contextOf(call)],
      this.target.type,
      this.target.method,
    );
  }
}
