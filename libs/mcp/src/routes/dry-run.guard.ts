import { type CanActivate, type ExecutionContext, HttpException, HttpStatus } from '@nestjs/common';
import { GUARDS_METADATA } from '@nestjs/common/constants';

const dryRuns = new WeakMap<object, () => void>();

/** The last guard of a route whose tool has `confirm`. It ends a dry run, which has then passed all the others. */
const dryRunGuard: CanActivate = {
  canActivate(context: ExecutionContext): boolean {
    const onPassed = dryRuns.get(context.getArgByIndex<object>(0));
    if (!onPassed) return true;
    onPassed();
    throw new HttpException('This request waits for the confirmation of the user', HttpStatus.PRECONDITION_REQUIRED);
  },
};

/** Lets a route's handler take dry runs. Nest binds guards to routes before `onModuleInit`: call it sooner. */
export function allowDryRuns(handler: object): void {
  const others = guardsOf(handler).filter((guard) => guard !== dryRunGuard);
  Reflect.defineMetadata(GUARDS_METADATA, [...others, dryRunGuard], handler);
}

/** Makes a request end after its route's guards. Throws where nothing would stop it there. */
export function markDryRun(context: ExecutionContext, onPassed: () => void): void {
  if (!guardsOf(context.getHandler()).includes(dryRunGuard)) throw new Error('The route cannot take a dry run');
  dryRuns.set(context.getArgByIndex<object>(0), onPassed);
}

function guardsOf(handler: object): unknown[] {
  return (Reflect.getMetadata(GUARDS_METADATA, handler) ?? []) as unknown[];
}
