import type { Access } from '../access/access';
import type { Call } from '../call/call';
import type { Entry } from '../catalog/entries';

/** Throws unless the caller has an entry's scopes and passes the app's guards. */
export async function authorize(access: Access, entry: Entry, call: Call): Promise<void> {
  const { handler } = entry;
  call.scopes = entry.scopes;
  if (handler.guarded) {
    // Without `auth`, a guard may be what identifies the caller, so the scopes can only be checked after it.
    if (call.user || access.authenticates) access.require(entry, call.user, call.local);
    await handler.guard(call).catch((error: unknown) => {
      throw challengeOr(error, access, entry, call);
    });
  }
  access.require(entry, call.user, call.local);
}

/** The challenge that the app's error stands for, or else that error. Nobody can log in on stdio or in a worker. */
export function challengeOr(error: unknown, access: Access, entry: Entry, call: Call): unknown {
  return (call.local || call.task ? undefined : access.challengeFor(error, entry, call.user)) ?? error;
}
