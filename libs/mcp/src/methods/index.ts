import type { Revision } from '../protocol/revision';
import { callTool, customMethod, getPrompt, readResource } from './calls';
import { complete } from './completion';
import { discover, initialize, setLogLevel } from './lifecycle';
import { lister } from './lists';
import type { Method } from './method';
import { SKILL_METHODS } from './skills';
import { listen, subscribe, unsubscribe } from './subscriptions';
import { cancelTask, getTask, listTasks, taskResult, updateTask } from './tasks';

const COMMON: Record<string, Method> = {
  'tools/list': lister('tools'),
  'tools/call': callTool,
  'prompts/list': lister('prompts'),
  'prompts/get': getPrompt,
  'resources/list': lister('resources'),
  'resources/templates/list': lister('resourceTemplates'),
  'resources/read': readResource,
  'completion/complete': complete,
  ...SKILL_METHODS,
  'tasks/get': getTask,
  'tasks/cancel': cancelTask,
};

const STATELESS = new Map<string, Method>(
  Object.entries({
    ...COMMON,
    'server/discover': discover,
    'subscriptions/listen': listen,
    'tasks/update': updateTask,
  }),
);

const WITH_HANDSHAKE = new Map<string, Method>(
  Object.entries({
    ...COMMON,
    initialize,
    ping: () => ({}),
    'logging/setLevel': setLogLevel,
    'resources/subscribe': subscribe,
    'resources/unsubscribe': unsubscribe,
    'tasks/result': taskResult,
    'tasks/list': listTasks,
  }),
);

/** Whether any revision has a method of this name. */
export function isProtocolMethod(name: string): boolean {
  return STATELESS.has(name) || WITH_HANDSHAKE.has(name);
}

/** What answers a method in a revision. */
export function methodFor(name: string, revision: Revision): Method {
  return (revision.stateless ? STATELESS : WITH_HANDSHAKE).get(name) ?? customMethod;
}
