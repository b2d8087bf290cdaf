import { type CanActivate, type ExecutionContext, Injectable, UseGuards } from '@nestjs/common';
import { McpContext, McpTasks, Tool } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { textOf } from '../support/clients';
import { CAPABILITIES, FORMS, taskClient } from '../support/tasks';
import { listenTo, modernRequest, send } from '../support/wire';
import { Workshop } from './workshop';
import { accept, as, AUTH, describeBackends } from './workshops';

class BadgeGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    const { badge } = request.headers;
    if (badge) request.user = { sub: badge };
    return Boolean(badge);
  }
}

@Injectable()
class Guarded {
  constructor(private readonly tasks: McpTasks) {}

  @Tool({ task: 'required', scopes: ['work'] })
  scoped() {
    return 'worked';
  }

  @Tool({ task: 'required' })
  @UseGuards(BadgeGuard)
  async countMine(ctx: McpContext) {
    return (await this.tasks.list({ user: ctx.user })).length;
  }
}

describeBackends("a task's owner", (start) => {
  const providers = [Workshop, Guarded];

  describe.each(FORMS)('in the %s form', (form) => {
    it('alone can see or touch it, with any of their credentials', async () => {
      const { url } = await start({ auth: AUTH });
      const [ann, bob, annLater] = await Promise.all(
        ['ann.1', 'bob', 'ann.2'].map((token) => taskClient(form, url, as(token))),
      );
      const taskId = await ann.start('ask');
      await ann.reach(taskId, 'input_required');
      const never = taskId.replace(/.{8}$/, '00000000');
      for (const method of ['tasks/get', 'tasks/cancel', form === 'core' ? 'tasks/result' : 'tasks/update']) {
        const errorFor = async (id: string) =>
          (await bob.send(method, { taskId: id, inputResponses: { many: accept(1) } })).error;
        const unknown = await errorFor(never);
        expect(await errorFor(taskId)).toEqual({ code: -32602, message: unknown.message.replace(never, taskId) });
      }
      expect((await annLater.get(taskId)).status).toBe('input_required');
    });

    it('needs the scopes before there is a task', async () => {
      const { url, tasks } = await start({ auth: AUTH }, { providers });
      const guest = await taskClient(form, url, as('guest'));
      expect((await guest.raw('tools/call', { name: 'scoped', task: {} })).status).toBe(403);
      expect(await tasks.list()).toEqual([]);
      const ann = await taskClient(form, url, as('ann'));
      expect(textOf((await ann.outcome(await ann.start('scoped'))).result)).toBe('worked');
    });

    it('needs the scopes to reach the task, too', async () => {
      const { url } = await start({ auth: AUTH }, { providers });
      const taskId = await (await taskClient(form, url, as('ann'))).start('scoped');
      const narrow = await taskClient(form, url, as('ann.guest'));
      for (const method of ['tasks/get', 'tasks/cancel', form === 'core' ? 'tasks/result' : 'tasks/update']) {
        const { status, body } = await narrow.raw(method, { taskId, inputResponses: {} });
        expect([status, body.error.data]).toEqual([403, { requiredScopes: ['work'] }]);
      }
      expect((await (await taskClient('core', url, as('ann.guest'))).send('tasks/list')).result.tasks).toEqual([]);
    });

    it("may be known only to the tool's own guard", async () => {
      const { url, tasks } = await start({}, { providers });
      const [ann, bob, nobody] = await Promise.all(
        [{ badge: 'ann' }, { badge: 'bob' }, {}].map((headers) => taskClient(form, url, headers)),
      );
      expect(await nobody.call('count_mine')).toMatchObject(
        form === 'core' ? { error: { code: -31403 } } : { result: { isError: true } },
      );
      expect(await tasks.list()).toEqual([]);
      await bob.start('count_mine');
      const taskId = await ann.start('count_mine');
      expect(textOf((await ann.outcome(taskId)).result)).toBe('1');
      expect([await bob.get(taskId), await nobody.get(taskId)]).toEqual([undefined, undefined]);
    });

    it('is ctx.user in the handler, without the credential', async () => {
      const client = await taskClient(form, (await start({ auth: AUTH })).url, as('ann.secret'));
      expect(JSON.parse(textOf((await client.outcome(await client.start('who_am_i'))).result))).toEqual({
        user: { id: 'ann', scopes: ['work'] },
        headers: {},
        client: form === 'core' ? '2025-11-25' : '2026-07-28',
      });
    });
  });

  it('alone can list it or listen to it, in either form', async () => {
    const { url } = await start({ auth: AUTH });
    const taskId = await (await taskClient('extension', url, as('ann'))).start('hold');
    const listed = async (token: string) =>
      (await (await taskClient('core', url, as(token))).send('tasks/list')).result;
    expect([await listed('ann'), await listed('bob')]).toMatchObject([{ tasks: [{ taskId }] }, { tasks: [] }]);

    const [body, headers] = modernRequest(
      'subscriptions/listen',
      { notifications: { taskIds: [taskId] } },
      CAPABILITIES,
    );
    const stream = listenTo(await send(url, body, { ...headers, ...as('bob') }));
    await until(() => stream.messages.length);
    expect(stream.messages[0].params.notifications).toEqual({});
    await stream.close();
  });

  it('is whoever has the id where callers are anonymous, so nobody can list', async () => {
    const { url } = await start();
    const [one, other] = [await taskClient('core', url), await taskClient('core', url)];
    const taskId = await one.start('hold');
    expect((await other.get(taskId)).status).toBe('working');
    expect(one.session.result.capabilities.tasks.list).toBeUndefined();
    expect((await one.send('tasks/list')).result).toEqual({ tasks: [] });
  });
});
