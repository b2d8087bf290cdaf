import { type ArgumentMetadata, type ExecutionContext, type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { Call } from '../call/call';
import type { Pipe } from '../decorators/declarations';
import { type Awaitable, isThenable } from '../utils/async';
import { instancesFor, type Resolvable } from './container';

/** Where one parameter of a handler gets its value. `metadata` is set where pipes apply: `body` for the arguments. */
export interface Parameter {
  value(this: void, args: unknown, call: Call, context: () => ExecutionContext): unknown;
  readonly metadata?: ArgumentMetadata;
  readonly pipes?: Pipe[];
}

/** A parameter with all the pipes that run on it. */
export interface BoundParameter extends Pick<Parameter, 'value' | 'metadata'> {
  readonly pipes: Resolvable<PipeTransform>[];
}

/** Adds the handler's pipes to a parameter's own. The arguments are validated already, so `ValidationPipe` sits out. */
export function bindParameter(
  { value, metadata, pipes = [] }: Parameter,
  outer: Resolvable<PipeTransform>[],
  hold: (pipe: Pipe) => Resolvable<PipeTransform>,
): BoundParameter {
  const all = metadata ? [...outer, ...pipes.map(hold)] : [];
  return {
    value,
    metadata,
    pipes: all.filter((pipe) => metadata?.type !== 'body' || pipe.constructor !== ValidationPipe),
  };
}

/** The values of the parameters: at once, unless a pipe or a parameter decorator takes its time. */
export function valuesOf(
  parameters: BoundParameter[],
  args: unknown,
  call: Call,
  context: () => ExecutionContext,
): Awaitable<unknown[]> {
  const values = parameters.map(({ value }) => value(args, call, context));
  let waits: Promise<unknown>[] | undefined;
  parameters.forEach((parameter, index) => {
    const value = values[index];
    // Fastify's reply is a thenable that settles once it is sent, which is after the handler.
    if ((parameter.pipes.length === 0 && !isThenable(value)) || (value && value === call.exchange.response)) return;
    (waits ??= []).push(piped(parameter, value, call).then((final) => (values[index] = final)));
  });
  return waits ? Promise.all(waits).then(() => values) : values;
}

async function piped({ metadata, pipes }: BoundParameter, found: unknown, call: Call): Promise<unknown> {
  let value = await found;
  for (const pipe of await instancesFor(pipes, call)) {
    // With the DTO's class, a subclass of `ValidationPipe` would run each `@Transform` a second time.
    const repeats = metadata!.type === 'body' && pipe instanceof ValidationPipe;
    value = await pipe.transform(value, repeats ? { ...metadata!, metatype: Object } : metadata!);
  }
  return value;
}
