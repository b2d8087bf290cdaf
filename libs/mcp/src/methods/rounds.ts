import type { Call } from '../call/call';
import { Round } from '../call/round';
import { suspendedRound } from '../catalog/invoke';
import { invalidParams } from '../protocol/errors';
import { type Fields, isFields } from '../utils/objects';
import type { Server } from './method';

/** Takes up the answers and state that a repeated request brings. It comes after the guards, which may set the user. */
export function resume(server: Server, call: Call): void {
  const { requestState, inputResponses } = call.params;
  if ((requestState == null && inputResponses == null) || !call.client.revision.stateless) return;
  if (inputResponses != null && !isFields(inputResponses))
    throw invalidParams('params.inputResponses must be an object');
  const earlier = requestState == null ? undefined : server.states.open(requestState, bindingOf(server, call));
  call.asker = new Round(call, earlier, inputResponses ?? {});
}

/** The result that puts the open questions to the client, if there are any. */
export function inputRequired(server: Server, call: Call): Promise<Fields> | undefined {
  const round = suspendedRound(call);
  return round?.state().then((state) => ({
    resultType: 'input_required',
    inputRequests: Object.fromEntries(round.questions),
    requestState: server.states.seal(state, bindingOf(server, call)),
  }));
}

function bindingOf({ access }: Server, { user, method, params }: Call): unknown {
  return [access.ownerOf(user), method, params.name, params.uri, params.arguments ?? {}];
}
