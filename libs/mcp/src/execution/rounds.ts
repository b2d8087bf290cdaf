import type { Access } from '../access/access';
import type { Call, CallHost } from '../call/call';
import type { RequestStates } from '../call/request-state';
import { Round } from '../call/round';
import type { Entry } from '../catalog/entries';
import { invalidParams } from '../protocol/errors';
import { type Fields, isFields } from '../utils/objects';

/** What the rounds of a stateless client need of their server. */
export interface RoundHost extends CallHost {
  readonly access: Access;
  readonly states: RequestStates;
}

/** Takes up the answers and state that a repeated request brings. It comes after the guards, which may set the user. */
export function resumeRound(host: RoundHost, entry: Entry, call: Call): void {
  const { requestState, inputResponses } = call.params;
  if ((requestState ?? inputResponses) == null || !call.client.revision.stateless || entry.kind === 'method') return;
  if (!isFields(inputResponses ?? {})) throw invalidParams('params.inputResponses must be an object');
  const isOwn = ({ client }: { client?: string }): boolean =>
    host.access.owns(call.user, { owner: host.access.ownerOf(call.user), client });
  const earlier = requestState == null ? undefined : host.states.open(requestState, bindingOf(host, call), isOwn);
  call.asker = new Round(call, earlier, (inputResponses ?? {}) as Fields);
}

/** Waits for a handler. Once a question has ended its run, what it returns or throws no longer counts. */
export function untilQuestion(call: Call, running: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    call.stopWaiting = () => resolve(undefined);
    running.then(resolve, (error: Error) => (call.asker?.suspended ? resolve(undefined) : reject(error)));
  });
}

/** The round that a question has ended, if one has. */
export function suspendedRound({ asker }: Call): Round | undefined {
  return asker instanceof Round && asker.suspended ? asker : undefined;
}

/** The result that puts a round's open questions to the client. */
export async function inputRequired(host: RoundHost, call: Call, round: Round): Promise<Fields> {
  const { client } = host.access.ownershipOf(call.user);
  const state = { ...(await round.state()), asked: [...round.questions.keys()], client };
  const requestState = host.states.seal(state, bindingOf(host, call));
  return { resultType: 'input_required', inputRequests: Object.fromEntries(round.questions), requestState };
}

function bindingOf({ access }: RoundHost, { user, method, params, sentArguments }: Call): unknown {
  return [access.ownerOf(user), method, params.name, params.uri, sentArguments ?? {}];
}
