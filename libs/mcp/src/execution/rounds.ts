import type { Call } from '../call/call';
import type { RequestStates } from '../call/request-state';
import { Round } from '../call/round';
import { type Entry, isTool } from '../catalog/entries';
import { invalidParams } from '../protocol/errors';
import { type Fields, isFields } from '../utils/objects';
import { type ConfirmationHost, issueTicket } from './confirmation';

/** What the rounds of a stateless client need of their server. */
export interface RoundHost extends ConfirmationHost {
  readonly states: RequestStates;
}

/** Takes up the answers of a repeated request, and gives its state. It comes after the guards, which may set the user. */
export function resumeRound(host: RoundHost, entry: Entry, call: Call): { ticket?: string } | undefined {
  const { requestState, inputResponses } = call.params;
  if ((requestState ?? inputResponses) == null || !call.client.revision.stateless || entry.kind === 'method')
    return undefined;
  if (!isFields(inputResponses ?? {})) throw invalidParams('params.inputResponses must be an object');
  const isOwn = ({ client }: { client?: string }): boolean =>
    host.access.owns(call.user, { owner: host.access.ownerOf(call.user), client });
  const earlier = requestState == null ? undefined : host.states.open(requestState, bindingOf(host, call), isOwn);
  call.asker = new Round(call, earlier, (inputResponses ?? {}) as Fields);
  return earlier;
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
export async function inputRequired(host: RoundHost, entry: Entry, call: Call, round: Round): Promise<Fields> {
  const { client } = host.access.ownershipOf(call.user);
  const ticket = isTool(entry) && entry.confirm ? await issueTicket(host, call) : undefined;
  const state = { ...(await round.state()), asked: [...round.questions.keys()], client, ticket };
  const requestState = host.states.seal(state, bindingOf(host, call));
  return { resultType: 'input_required', inputRequests: Object.fromEntries(round.questions), requestState };
}

function bindingOf({ access }: RoundHost, { user, method, params, sentArguments }: Call): unknown {
  return [access.ownerOf(user), method, params.name, params.uri, sentArguments ?? {}];
}
