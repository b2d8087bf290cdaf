import type { ArgumentMetadata, ExecutionContext, PipeTransform } from '@nestjs/common';
import type { Call } from '../call/call';
import type { Handler } from '../catalog/entries';
import type { Pipe } from '../decorators/declarations';
import { isDtoClass, type PipeRules, pipeRulesOf, scrub } from '../schema';
import { isThenable } from '../utils/async';
import type { Fields } from '../utils/objects';
import { type Container, instancesFor, isPerCall, type Resolvable } from './container';
import { usesOurPackages, type Watch, watching } from './pipe-probes';
import { readThrough } from './through-pipes';
import { checkedMetadata, checksOwnType, isSpent, isUnchecked } from './validation-pipes';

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
  /** It gets all the arguments. */
  readonly takesAll: boolean;
  /** The places, counted from 1, of the pipes that were seen to check it by themselves. */
  readonly converting: Set<number>;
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
  const takesAll = metadata?.type === 'body' && metadata.data === undefined;
  return { value, metadata, pipes: all, followed, remaining, takesAll, converting: new Set() };
}

/** How many pipes of the parameter for all the arguments have run while a call's arguments were read. */
const ranInReading = new WeakMap<Call, number>();
/** For each app, whether its `ValidationPipe`s were seen to call our class-validator and class-transformer. */
const packages = new WeakMap<Container, { ours?: boolean }>();

/** Gives the rules for a call's arguments, where the boot cannot know them all. `whole` takes all the arguments. */
export function rulesForCalls(
  held: Resolvable<PipeTransform>[],
  whole: BoundParameter | undefined,
  app: Container,
): Handler['pipeRulesFor'] {
  const metatype = whole?.metadata!.metatype;
  const validates = (pipe: unknown): boolean => checksOwnType(pipe, metatype);
  // The pipes up to the last `ValidationPipe`.
  const frontOf = <T>(pipes: T[]): T[] => pipes.slice(0, pipes.findLastIndex(validates) + 1);
  const areSpent = (pipes: unknown[]): boolean => pipes.every((pipe) => isSpent(pipe, metatype));
  // A `ValidationPipe` checks only a class. Around any other type, all the pipes run after the reading.
  const dto = isDtoClass(metatype) ? whole!.metadata : undefined;
  const isKnown = !held.some(isPerCall) && (!dto || areSpent(frontOf(held)));
  const known = packages.get(app) ?? {};
  packages.set(app, known);
  const rulesFor = async (call: Call): Promise<PipeRules | undefined> => {
    const front = frontOf(await instancesFor(held, call));
    const rules = pipeRulesOf(front.filter(validates));
    if (rules.bound) known.ours ??= await usesOurPackages();
    if (!dto || !rules.bound || (known.ours && areSpent(front))) return isKnown ? undefined : rules;
    ranInReading.set(call, front.length);
    return { ...rules, through: (input, args) => readThrough(front, dto, input, args) };
  };
  return (call) => (isKnown && known.ours ? undefined : rulesFor(call));
}

/** The values of the parameters, each through the pipes that it has still to pass. */
export async function valuesOf(
  parameters: BoundParameter[],
  args: unknown,
  call: Call,
  context: () => ExecutionContext,
): Promise<unknown[]> {
  const values = parameters.map(({ value }) => value(args, call, context));
  const waits: Promise<unknown>[] = [];
  parameters.forEach((parameter, index) => {
    const value = values[index];
    // Fastify's reply is a thenable that settles once it is sent, which is after the handler.
    if (value && value === call.exchange.response) return;
    const unchecked = parameter.followed.length > 0 && isUnchecked(value, parameter.metadata!);
    if (!unchecked && parameter.remaining.length === 0 && !isThenable(value)) return;
    waits.push(piped(parameter, value, unchecked, call).then((final) => (values[index] = final)));
  });
  if (waits.length > 0) await Promise.all(waits);
  return values;
}

async function piped(parameter: BoundParameter, found: unknown, unchecked: boolean, call: Call): Promise<unknown> {
  const { metadata, followed } = parameter;
  const pipes = await instancesFor(parameter.pipes, call);
  const ran = parameter.takesAll ? (ranInReading.get(call) ?? 0) : 0;
  let value = await found;
  for (const [index, pipe] of pipes.entries()) {
    const checked = !unchecked && index < followed.length;
    if (index < ran || (checked && isSpent(pipe, metadata!.metatype))) continue;
    if (!checked) value = await pipe.transform(value, metadata!);
    else value = await pipedChecked(parameter, pipes.slice(0, index + 1), value, call);
  }
  return value;
}

/**
 * Runs the last of `pipes` on a value that has been read. A pipe that turns out to make and check the DTO by itself must
 * judge the JSON, and not the result of the transforms. So for such a one, the pipes up to it run as on a route.
 */
async function pipedChecked(
  parameter: BoundParameter,
  pipes: PipeTransform[],
  read: unknown,
  call: Call,
): Promise<unknown> {
  const { converting } = parameter;
  const [metadata, pipe] = [parameter.metadata!, pipes.at(-1)!];
  if (!converting.has(pipes.length)) {
    const watch: Watch = { type: metadata.metatype };
    // A pipe that asks the class's Zod schema must do so for real only if a pipe ahead may have changed the value.
    const checks = (): unknown =>
      watch.converted ?? (watch.parsed && pipes.slice(0, -1).some((one) => !isSpent(one, watch.type)));
    try {
      const result = await watching(watch, read, (): unknown => pipe.transform(read, checkedMetadata(pipe, metadata)));
      if (!checks()) return result;
    } catch (error) {
      if (!checks()) throw error;
    }
    converting.add(pipes.length);
  }
  call.args!.show();
  const args = scrub(call.args!.value) as Fields;
  let json = metadata.data === undefined ? args : args[metadata.data];
  for (const earlier of pipes.slice(0, -1)) json = await earlier.transform(json, metadata);
  const result: unknown = await pipe.transform(json, metadata);
  return result === json ? read : result;
}
