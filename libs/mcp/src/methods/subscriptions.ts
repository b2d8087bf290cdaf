import { type Signal, Topic } from '../backend/pubsub';
import type { Call } from '../call/call';
import { CallArguments } from '../call/call-arguments';
import { canonicalUri } from '../catalog/canonical-uri';
import { normalizeUri } from '../catalog/uri-template';
import { authorize } from '../execution/authorize';
import { requireTasks } from '../execution/task-support';
import { invalidParams, type McpError, overLimit } from '../protocol/errors';
import { invalidRequest, messageText } from '../protocol/messages';
import { Meta } from '../protocol/revision';
import { isForClient } from '../results/errors';
import type { TaskRecord } from '../tasks/task-record';
import { watchTask } from '../tasks/task-watch';
import { detailedTask } from '../tasks/task-wire';
import { defined, type Fields, isFields } from '../utils/objects';
import { findResource } from './find';
import { LIST_NAMES, offers, requireSession } from './lifecycle';
import { type Server, stringParam } from './method';
import { ownTask, shownToClient } from './tasks';

const UPDATED = 'notifications/resources/updated';

/** Tells the subscribers of a resource that it has changed, however they spelled its URI. */
export function announceUpdate(server: Server, uri: string): void {
  for (const known of subscribedAs(server, uri)) server.pubsub.announce(Topic.resource(known), UPDATED, { uri: known });
}

/** `resources/subscribe`. */
export async function subscribe(server: Server, call: Call): Promise<Fields> {
  const uri = stringParam(call.params, 'uri');
  const session = requireSession(call);
  if (!(await isReadable(server, call, uri))) throw call.client.revision.resourceNotFound(uri);
  const canonical = canonicalUri(server.catalog, uri);
  // A client looks for the URI that it gave, so any other spelling needs a notification of its own.
  const notification = uri === canonical ? undefined : messageText(UPDATED, { uri });
  if (!(await session.subscribe(Topic.resource(canonical), notification))) throw tooMany(server);
  return {};
}

/** `resources/unsubscribe`. It ends the subscriptions to a resource under every spelling. */
export async function unsubscribe(server: Server, call: Call): Promise<Fields> {
  const session = requireSession(call);
  for (const known of subscribedAs(server, stringParam(call.params, 'uri')))
    await session.unsubscribe(Topic.resource(known));
  return {};
}

/** `subscriptions/listen`. It ends when the client leaves, its credential lapses or the server shuts down. */
export async function listen(server: Server, call: Call): Promise<Fields> {
  const { pubsub, tasks, access } = server;
  const filter = call.params.notifications;
  if (!isFields(filter)) throw invalidParams('params.notifications must be an object');
  if (!call.exchange.streams)
    throw invalidRequest('subscriptions/listen needs a client that accepts text/event-stream, and a host that streams');
  const [wantedUris, wantedTasks] = [stringsIn(filter, 'resourceSubscriptions'), stringsIn(filter, 'taskIds')];
  if (wantedUris.length + wantedTasks.length > server.limits.maxSubscriptions) throw tooMany(server);
  if (wantedTasks.length > 0) requireTasks(call);
  call.onEnd(await server.reserveStream(call.user, call.exchange.request));
  const over = new Promise((resolve) => {
    call.onEnd(pubsub.on(Topic.closing, resolve));
    call.onEnd(access.onExpiry(call.user, () => resolve(undefined)));
  });

  const lists = LIST_NAMES.filter((listName) => filter[`${listName}ListChanged`] === true);
  // A list that the server does not have yet is not acknowledged. It is still watched, since `McpRegistry` may add it.
  const offered = lists.filter((listName) => offers(server, listName));
  const uris: string[] = [];
  for (const uri of wantedUris) if (await isReadable(server, call, uri).catch(refused)) uris.push(uri);
  const watched: TaskRecord[] = [];
  for (const taskId of wantedTasks) {
    const task = await ownTask(server, call, taskId).catch(refused);
    if (task) watched.push(task);
  }

  call.setTimeLimit(Infinity);
  const _meta = { [Meta.subscription]: call.id };
  const send = (method: string, params?: Fields): void => {
    if (!call.ended) call.exchange.send(messageText(method, { _meta, ...params }));
  };
  send('notifications/subscriptions/acknowledged', {
    notifications: defined({
      ...Object.fromEntries(offered.map((listName) => [`${listName}ListChanged`, true])),
      resourceSubscriptions: uris.length > 0 ? uris : undefined,
      taskIds: watched.length > 0 ? watched.map(({ taskId }) => taskId) : undefined,
    }),
  });

  const methods = lists.map((listName) => `notifications/${listName}/list_changed`);
  const onList = (signal: Signal): void => {
    if (signal.type === 'notification' && methods.includes(signal.method)) send(signal.method);
  };
  if (methods.length > 0) call.onEnd(pubsub.on(Topic.lists, onList));
  for (const uri of uris) {
    call.onEnd(pubsub.on(Topic.resource(canonicalUri(server.catalog, uri)), () => send(UPDATED, { uri })));
  }
  for (const { taskId } of watched) {
    // From revision 0, so that a change just before the stream opened is not missed.
    watchTask(tasks, call, { taskId, revision: 0 }, (task) => {
      if (task) send('notifications/tasks', detailedTask(shownToClient(task, call), tasks.settings.pollIntervalMs));
    });
  }
  await over;
  return { _meta };
}

/** The URIs that name a resource's topics: the canonical one, and the one under which 0.1.0 stored a subscription. */
function subscribedAs({ catalog }: Server, uri: string): Set<string> {
  return new Set([canonicalUri(catalog, uri), normalizeUri(uri) ?? uri]);
}

/** False for an unknown resource. Rejects for one that the caller may not read. */
async function isReadable(server: Server, call: Call, uri: string): Promise<boolean> {
  const match = await findResource(server, uri, call);
  if (!match) return false;
  call.args = new CallArguments(call.params, match.entry.input, match.variables);
  await authorize(server.access, match.entry, call);
  return true;
}

/** Turns a refusal into `false`, so that one forbidden item is left out and does not fail the whole request. */
function refused(error: unknown): false {
  if (isForClient(error)) return false;
  throw error;
}

function stringsIn(filter: Fields, key: string): string[] {
  const list = filter[key] ?? [];
  if (Array.isArray(list) && list.every((item) => typeof item === 'string')) return [...new Set(list)];
  throw invalidParams(`params.notifications.${key} must be a list of strings`);
}

function tooMany({ limits }: Server): McpError {
  return overLimit(429, 'There are too many subscriptions', 'maxSubscriptions', limits.maxSubscriptions);
}
