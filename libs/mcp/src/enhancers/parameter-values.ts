import type { ArgumentMetadata, ExecutionContext, PipeTransform } from '@nestjs/common';
import type { Call } from '../call/call';
import type { Pipe } from '../decorators/declarations';
import { type Awaitable, isThenable } from '../utils/async';
import { instancesFor, type Resolvable } from './container';
import { checkedMetadata, isSpent, isUnchecked } from './validation-pipes';

/** Where one parameter of a handler gets its value. `metadata` is set where pipes apply: `body` for the arguments. */
export interface Parameter {
  value(this: void, args: unknown, call: Call, context: () => ExecutionContext): unknown;
  readonly metadata?: ArgumentMetadata;
  readonly pipes?: Pipe[];
}

/** A parameter with all the pipes that run on it. */
export interface BoundParameter extends Pick<Parameter, 'value' | 'metadata'> {
  readonly pipes: Resolvable<PipeTransform>[];
  /** The pipes whose options were followed when its value was read. */
  readonly followed: Resolvable<PipeTransform>[];
  /** The pipes that are left to run on a value that was checked in this way. */
  readonly remaining: Resolvable<PipeTransform>[];
}

/** Adds the handler's pipes to a parameter's own. */
export function bindParameter(
  { value, metadata, pipes = [] }: Parameter,
  outer: Resolvable<PipeTransform>[],
  hold: (pipe: Pipe) => Resolvable<PipeTransform>,
): BoundParameter {
  const all = metadata ? [...outer, ...pipes.map(hold)] : [];
  // The options of a pipe on one named argument say nothing of the others, so that pipe runs as on a route.
  const followed = metadata?.type !== 'body' ? [] : metadata.data === undefined ? all : outer;
  const remaining = all.filter((pipe) => !followed.includes(pipe) || !isSpent(pipe, metadata!.metatype));
  return { value, metadata, pipes: all, followed, remaining };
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
    if (value && value === call.exchange.response) return;
    const unchecked = parameter.followed.length > 0 && isUnchecked(value, parameter.metadata!);
    if (!unchecked && parameter.remaining.length === 0 && !isThenable(value)) return;
    (waits ??= []).push(piped(parameter, value, unchecked, call).then((final) => (values[index] = final)));
  });
  return waits ? Promise.all(waits).then(() => values) : values;
}

async function piped(parameter: BoundParameter, found: unknown, unchecked: boolean, call: Call): Promise<unknown> {
  const { metadata, followed } = parameter;
  const pipes = unchecked ? parameter.pipes : parameter.remaining;
  let value = await found;
  for (const [index, pipe] of (await instancesFor(pipes, call)).entries()) {
    const checked = !unchecked && followed.includes(pipes[index]);
    if (checked && isSpent(pipe, metadata!.metatype)) continue;
    value = await pipe.transform(value, checked ? checkedMetadata(pipe, metadata!) : metadata!);
  }
  return value;
}
