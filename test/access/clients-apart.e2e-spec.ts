import { McpRegistry } from 'nestjs-mcp-module';
import { Counter, useReplicas } from '../replicas/cluster';
import { restore } from '../replicas/redis-dump';
import { until } from '../support/app';
import { textOf } from '../support/clients';
import { startIssuer } from '../support/issuer';
import { describeRedis } from '../support/redis';
import { CAPABILITIES, taskClient } from '../support/tasks';
import { listenTo, modernRequest, post, request, send } from '../support/wire';
import { TableStore } from '../tasks/table-store';
import { Workshop } from '../tasks/workshop';
import { accept, as, describeBackends, useWorkshops } from '../tasks/workshops';
import stored from '../replicas/format-1.json';

const aud = 'https://shop.example/mcp';

/** All of these have the id `ann`. */
const CALLERS = {
  first: { client_id: 'first' },
  second: { azp: 'second' },
  entra: { appid: 'third' },
  okta: { cid: 'fourth' },
  'no client': {},
  machine: { sub: undefined, client_id: 'ann' },
  'RFC 9068 machine': { client_id: 'ann' },
};

let issuer: Awaited<ReturnType<typeof startIssuer>>;
beforeAll(async () => void (issuer = await startIssuer()));
afterAll(() => issuer.close());

const oauth = () => ({ oauth: { issuer: issuer.url, resource: aud } });
const headersOf = async (claims: object) => as(await issuer.sign({ aud, ...claims }));
const idsOf = (tasks: { taskId: string }[]) => tasks.map(({ taskId }) => taskId);

describeBackends('callers with one id', (start) => {
  it('each have sessions, tasks and request states of their own', async () => {
    const options = { auth: oauth(), transports: ['http' as const, 'sse' as const], limits: { pageSize: 1 } };
    const { url, app, tasks } = await start(options, { providers: [Workshop, Counter] });
    app.get(McpRegistry).addTool({
      name: 'mine',
      task: 'optional',
      handler: async (_args, { user }) => idsOf(await tasks.list({ user })).join(),
    });
    const made = [];
    for (const [name, claims] of Object.entries(CALLERS)) {
      const headers = await headersOf(claims);
      const [core, extension] = [await taskClient('core', url, headers), await taskClient('extension', url, headers)];
      const { requestState } = (await extension.call('confirm')).result;
      const stream = listenTo(await fetch(url, { headers }));
      const sse = new URL((await until(() => /data: (.+)/.exec(stream.text)))[1], url).href;
      made.push({ name, claims, core, requestState, sse, taskId: await core.start('double', { count: 1 }) });
    }

    for (const caller of made) {
      // A new token of the same client is the same owner.
      const headers = await headersOf({ ...caller.claims, jti: 'refreshed' });
      const client = await taskClient('extension', url, headers);
      for (const { name, core, requestState, sse, taskId } of made) {
        const round = { name: 'confirm', requestState, inputResponses: { many: accept(7) } };
        const opened = {
          session: (await post(url, request('ping'), { ...core.session.headers, ...headers })).status === 200,
          sse: (await post(sse, request('ping'), headers)).status === 202,
          task: (await client.get(taskId)) !== undefined,
          state: (await client.send('tools/call', round)).result !== undefined,
        };
        const own = name === caller.name;
        expect([caller.name, name, opened]).toEqual([
          caller.name,
          name,
          { session: own, sse: own, task: own, state: own },
        ]);
      }
      const page = (await caller.core.send('tasks/list')).result;
      expect([idsOf(page.tasks), page.nextCursor]).toEqual([[caller.taskId], undefined]);
    }

    const [first, second] = made;
    const notifications = { taskIds: [first.taskId, second.taskId] };
    const [listen, listenHeaders] = modernRequest('subscriptions/listen', { notifications }, CAPABILITIES);
    const stream = listenTo(await send(url, listen, { ...listenHeaders, ...(await headersOf(second.claims)) }));
    expect((await until(() => stream.messages[0])).params.notifications.taskIds).toEqual([second.taskId]);

    const ofUser = idsOf(made.filter(({ name }) => !name.includes('machine')));
    expect(idsOf(await tasks.list({ user: { id: 'ann', iss: issuer.url } }))).toEqual(ofUser);
    expect(idsOf(await tasks.list({ user: (await tasks.get(second.taskId))!.user }))).toEqual([second.taskId]);
    const direct = await second.core.session.call('tools/call', { name: 'mine' });
    expect(textOf(direct.body.result)).toBe(second.taskId);
    const lister = await second.core.start('mine');
    expect(textOf((await second.core.outcome(lister)).result)).toBe([second.taskId, lister].join());
  });
});

describe('what the first release stored', () => {
  /** The fixtures are of the user `{ id: 'ann' }`. */
  const auth = { verify: (token: string) => ({ id: token.split('.')[0], client_id: token, scopes: ['work'] }) };
  const records = Object.entries(stored.keys)
    .filter(([key]) => key.includes(':task:'))
    .map(([, fields]) => JSON.parse(fields[fields.indexOf('task') + 1]));
  const start = useWorkshops();

  it("is listed together with the client's new tasks", async () => {
    const store = new TableStore();
    store.put(records[0]);
    const { url, tasks } = await start({ auth, tasks: { store } });
    const [first, second] = [await taskClient('core', url, as('ann.1')), await taskClient('core', url, as('ann.2'))];
    const all = [
      records[0].taskId,
      await first.start('double', { count: 1 }),
      await second.start('double', { count: 1 }),
    ];
    const listed = idsOf((await second.send('tasks/list')).result.tasks);
    expect(listed.sort()).toEqual([all[0], all[2]].sort());
    expect(idsOf(await tasks.list({ user: { id: 'ann' } })).sort()).toEqual(all.sort());
    expect(await (await taskClient('core', url, as('bob.1'))).get(all[0])).toBeUndefined();
  });

  it('keeps the tasks of a user from a machine client of that name, and the other way round', async () => {
    const owner = JSON.stringify(['id', 'ann', 'iss', issuer.url]);
    const user = { id: 'ann', iss: issuer.url, scopes: [] };
    const store = new TableStore();
    store.put({ ...records[0], owner, user: { ...user, sub: 'ann' } });
    store.put({ ...records[1], owner, user });
    const { url } = await start({ auth: oauth(), tasks: { store } });
    for (const [index, claims] of [CALLERS.first, CALLERS.machine].entries()) {
      const client = await taskClient('core', url, await headersOf(claims));
      expect(idsOf((await client.send('tasks/list')).result.tasks)).toEqual([records[index].taskId]);
      expect(await client.get(records[index].taskId)).toBeDefined();
      expect(await client.get(records[1 - index].taskId)).toBeUndefined();
    }
  });

  describeRedis('in Redis', () => {
    const cluster = useReplicas();

    it('opens for its owner, whose token now counts with its client', async () => {
      await restore(cluster.redis.client, cluster.prefix, stored.keys);
      const { url } = await cluster.add({ auth });
      const round = { name: 'confirm', requestState: stored.requestState, inputResponses: { many: accept(7) } };
      for (const [token, own] of [['bob.1', false] as const, ['ann.1', true] as const]) {
        const client = await taskClient('extension', url, as(token));
        const session = await post(url, request('ping'), { ...as(token), 'mcp-session-id': stored.sessionId });
        const [task, state] = [await client.get(stored.tasks.completed), await client.send('tools/call', round)];
        expect([session.status === 200, task !== undefined, state.result !== undefined]).toEqual([own, own, own]);
      }
    });
  });
});
