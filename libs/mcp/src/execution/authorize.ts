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
    await handler.guard(call);
  }
  access.require(entry, call.user, call.local);
}
