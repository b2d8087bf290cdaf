import { setTimeout as sleep } from 'node:timers/promises';
import { McpNotifier } from 'nestjs-mcp-module';
import { PLATFORMS, until } from '../support/app';
import { said } from '../support/caller';
import { connect, textOf } from '../support/clients';
import { listenTo, openSession, post, request, send } from '../support/wire';
import { serve } from './servers';

const get = (url: string, headers: object, lastId?: string) =>
  fetch(url, { headers: { ...headers, accept: 'text/event-stream', ...(lastId && { 'last-event-id': lastId }) } });
const waitCall = (args: object) =>
  request('tools/call', { name: 'wait', arguments: { tag: 'a', ...args }, _meta: { progressToken: 1 } });
const gist = ({ messages }: any) => messages.map((one: any) => one.params?.progress ?? one.params?.uri ?? said(one));

describe.each(PLATFORMS)('on %s', (platform) => {
  /** A session with a call that has reported once and waits. */
  async function waiting(version?: string) {
    const server = await serve(platform);
    const session = await openSession(server.url, { version });
    const call = waitCall({});
    const stream = listenTo(await send(server.url, call, session.headers));
    await until(() => stream.messages.length);
    const cancel = () =>
      post(
        server.url,
        { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: call.id } },
        session.headers,
      );
    const resume = (lastId = stream.ids.at(-1), headers = session.headers) => get(server.url, headers, lastId);
    return { ...server, session, stream, cancel, resume, finish: () => session.call('test/open', { tag: 'a' }) };
  }

  describe.each(['2025-11-25', '2025-03-26'])("a call's stream in %s", (version) => {
    it('begins with an empty event only for a client that expects one', async () => {
      const { stream } = await waiting(version);
      expect(/^retry: \d+\nid: \S+\ndata: \n\n/.test(stream.text)).toBe(version === '2025-11-25');
    });

    it.each(['before', 'after'])(
      'resumes %s the call has ended, with what was missed and nothing else',
      async (when) => {
        const { session, stream, resume, finish } = await waiting(version);
        await stream.close();
        await session.call('tools/call', { name: 'steps', _meta: { progressToken: 2 } });
        if (when === 'after') await finish();
        const rest = listenTo(await resume());
        if (when === 'before') await finish();
        await rest.done;
        expect(gist(rest)).toEqual([2, 'done']);
        expect((await resume(rest.ids.at(-1))).status).toBe(204);
      },
    );

    it('ends without a reply when the call is cancelled, and leaves nothing to come back for', async () => {
      const { stream, cancel, resume } = await waiting(version);
      await cancel();
      await stream.done;
      expect(gist(stream)).toEqual([1]);
      expect((await resume()).status).toBe(204);
    });

    it('ends for good when the call is cancelled after it was resumed', async () => {
      const { stream, cancel, resume } = await waiting(version);
      const rest = listenTo(await resume());
      await stream.done;
      await cancel();
      await rest.done;
      expect(rest.messages).toEqual([]);
      expect((await resume(rest.ids.at(-1))).status).toBe(204);
    });
  });

  it("keeps one session from resuming another's stream", async () => {
    const { url, stream, resume } = await waiting();
    expect((await resume(stream.ids[0], (await openSession(url)).headers)).status).toBe(204);
    expect(stream.ended).toBe(false);
  });

  it('ends the calls and streams of a session that is deleted', async () => {
    const { url, session, stream, journal } = await waiting();
    const main = listenTo(await get(url, session.headers));
    await fetch(url, { method: 'DELETE', headers: session.headers });
    await Promise.all([stream.done, main.done]);
    expect(journal.of('a')).toEqual(['waiting', 'aborted: The session ended']);
  });

  it('gives the official client the result of a call that released its connection', async () => {
    const { url, journal } = await serve(platform);
    const tokens: string[] = [];
    const result = (await connect('2025', url)).call(
      'poll',
      { tag: 'a' },
      { onresumptiontoken: (id: string) => tokens.push(id) },
    );
    await until(() => tokens.length);
    journal.open({ tag: 'a' } as any);
    expect(textOf(await result)).toBe('done');
  });

  it('resumes the GET stream from a bounded buffer, on the newest connection alone', async () => {
    const { url, app } = await serve(platform, { limits: { replayEvents: 3 } });
    const { headers, call } = await openSession(url);
    const uris = [1, 2, 3, 4, 5, 6].map((n) => `notes://${n}`);
    for (const uri of uris) await call('resources/subscribe', { uri });
    const update = (uri: string) => app.get(McpNotifier).resourceUpdated(uri);
    const first = listenTo(await get(url, headers));
    update(uris[0]);
    await until(() => first.messages.length);
    await first.close();
    uris.slice(1).forEach(update);

    const second = listenTo(await get(url, headers, first.ids.at(-1)));
    await until(() => second.messages.length >= 3);
    const third = listenTo(await get(url, headers, 'not an id'));
    await second.done;
    update(uris[0]);
    await until(() => third.messages.length);
    expect([gist(second), gist(third)]).toEqual([uris.slice(3), [uris[0]]]);
  });

  it('keeps a session that has a running call or an open stream past its idle time, and only then', async () => {
    const { url, journal } = await serve(platform, { limits: { sessionIdleMs: 1000 } });
    const calling = await openSession(url);
    const reply = post(url, waitCall({ count: 0 }), calling.headers);
    const listening = await openSession(url);
    const stream = listenTo(await get(url, listening.headers));
    const idle = await openSession(url);
    await (await get(url, idle.headers)).body!.cancel();
    await sleep(1800);
    journal.open({ tag: 'a' } as any);
    expect(said((await reply).body)).toBe('done');
    const pings = await Promise.all([calling, listening, idle].map(({ call }) => call('ping')));
    expect([...pings.map(({ status }) => status), stream.ended]).toEqual([200, 200, 404, false]);
  });
});
