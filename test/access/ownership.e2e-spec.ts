import { randomUUID } from 'node:crypto';
import { FORCE_CLOSE, PLATFORMS, until, useApp } from '../support/app';
import { textOf } from '../support/clients';
import { listenTo, modern, openSession, post, request, send } from '../support/wire';
import { serverOf } from './desk';
import { bearer, Vault, verify } from './vault';

const [ann, bob] = [bearer('ann:vault:read'), bearer('bob:vault:read')];
const capabilities = { elicitation: { form: {} }, extensions: { 'io.modelcontextprotocol/tasks': {} } };

describe.each(PLATFORMS)("someone else's id on %s", (platform) => {
  const server = useApp(platform, serverOf({ auth: { verify } }, [Vault]), FORCE_CLOSE);

  /** A call of Ann's that waits for her answer. */
  async function waitingCall() {
    const session = await openSession(server.url, { headers: ann, capabilities });
    const call = request('tools/call', { name: 'confirm' });
    const stream = listenTo(await send(server.url, call, session.headers));
    const question = await until(() => stream.messages[0]);
    const answer = (action: string) => ({ jsonrpc: '2.0', id: question.id, result: { action } });
    return { session, call, stream, answer };
  }

  it('of a session is answered just as one that never was', async () => {
    const session = await openSession(server.url, { headers: ann });
    for (const method of ['POST', 'GET', 'DELETE']) {
      const body = method === 'POST' ? JSON.stringify(request('ping')) : undefined;
      const tryId = async (id: string) => {
        const response = await fetch(server.url, { method, body, headers: { ...bob, 'mcp-session-id': id } });
        return [response.status, await response.text()];
      };
      const stolen = await tryId(session.id);
      expect(stolen[0]).toBe(404);
      expect(stolen).toEqual(await tryId(randomUUID()));
    }
    expect((await session.call('ping')).status).toBe(200);
  });

  it('of a question or a call can be neither answered nor cancelled', async () => {
    const { session, call, stream, answer } = await waitingCall();
    const own = await openSession(server.url, { headers: bob });
    const cancel = { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: call.id } };
    for (const message of [answer('cancel'), cancel]) {
      expect((await post(server.url, message, { ...session.headers, ...bob })).status).toBe(404);
      await post(server.url, message, own.headers);
      await post(server.url, message, bob);
    }
    await post(server.url, answer('decline'), session.headers);
    await stream.done;
    expect(textOf(stream.messages.at(-1).result)).toBe('decline');
  });

  it('of an event replays nothing', async () => {
    const { session, stream, answer } = await waitingCall();
    await post(server.url, answer('decline'), session.headers);
    await stream.done;
    const resume = (headers: object) => fetch(server.url, { headers: { ...headers, 'last-event-id': stream.ids[0] } });
    expect((await resume({ ...session.headers, ...bob })).status).toBe(404);
    expect((await resume((await openSession(server.url, { headers: bob })).headers)).status).toBe(204);
    expect(await (await resume(session.headers)).text()).toContain('decline');
  });

  it('of an HTTP+SSE connection takes no message', async () => {
    const stream = listenTo(await fetch(server.url, { headers: ann }));
    const url = new URL((await until(() => /data: (.+)/.exec(stream.text)))[1], server.url).href;
    const [foreign, own] = [request('ping'), request('ping')];
    expect((await post(url, foreign, bob)).status).toBe(404);
    expect((await post(url, own, ann)).status).toBe(202);
    expect((await until(() => stream.messages[0])).id).toBe(own.id);
  });

  it('of a request state is refused just as one that was changed', async () => {
    const call = async (headers: object, more = {}) =>
      (await modern(server.url, 'tools/call', { name: 'confirm', ...more }, { headers, capabilities })).body;
    const { requestState } = (await call(ann)).result;
    const inputResponses = { sure: { action: 'decline' } };
    const { error } = await call(bob, { requestState, inputResponses });
    expect(error.code).toBe(-32602);
    expect(error).toEqual((await call(ann, { requestState: requestState.slice(0, -2), inputResponses })).error);
    expect(textOf((await call(bearer('ann'), { requestState, inputResponses })).result)).toBe('decline');
  });

  it('of a task is unknown', async () => {
    const call = async (headers: object, method: string, params: object) =>
      (await modern(server.url, method, params, { headers, capabilities })).body;
    const { taskId } = (await call(ann, 'tools/call', { name: 'peek' })).result;
    for (const method of ['tasks/get', 'tasks/cancel', 'tasks/update']) {
      expect((await call(bob, method, { taskId, inputResponses: {} })).error.message).toMatch(/^Unknown task/);
    }
    expect(textOf(await until(async () => (await call(ann, 'tasks/get', { taskId })).result.result))).toBe('gold');
  });
});
