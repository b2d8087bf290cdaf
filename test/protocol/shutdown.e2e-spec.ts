import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { PLATFORMS, until } from '../support/app';
import { said } from '../support/caller';
import { NETWORK } from '../support/channels';
import { afterTest } from '../support/cleanup';
import { connect, ERAS } from '../support/clients';
import { httpText, openSocket, rawSocket, readToEnd } from '../support/sockets';
import { listenTo, modern, openSession } from '../support/wire';
import { ROOTS } from './answers';
import { serve, startCall, toolCall } from './servers';

/** Longer than a test may take, so that a close that waits it out fails. */
const limits = { shutdownGraceMs: 600_000 };
const ROUTES = NETWORK.flatMap((transport) => ERAS.map((era) => [era, transport] as const));
const isClosing = (url: string) => until(async () => (await modern(url, 'tools/list')).status === 503);

describe.each(PLATFORMS)('app.close() on %s', (platform) => {
  it('lets running calls finish while their providers still work, and refuses new ones', async () => {
    const { url, caller, journal, close } = await serve(platform, { limits });
    const callers = await Promise.all(ROUTES.map((route) => caller(...route)));
    const ids = callers.map((one, index) => one.startTool('wait', { tag: `${index}`, count: index % 2 }));
    await until(() => callers.every((_, index) => journal.of(`${index}`).length));
    const closed = close();
    await isClosing(url);
    for (const [index, one] of callers.entries()) {
      expect((await one.call('echo')).error).toMatchObject({ code: -31503, data: { retryable: true } });
      journal.open({ tag: `${index}` } as any);
      expect(said(await one.reply(ids[index]))).toBe('done');
    }
    await closed;
    await until(() => callers.every(({ ended }) => ended));
  });

  it('aborts the calls that outlast the grace time, and tells their clients', async () => {
    const { caller, journal, close } = await serve(platform, { limits: { shutdownGraceMs: 50 } });
    const callers = await Promise.all(ROUTES.map((route) => caller(...route)));
    const ids = callers.map((one, index) => one.startTool('wait', { tag: `${index}` }));
    await until(() => callers.every((_, index) => journal.of(`${index}`).length));
    await close();
    for (const [index, one] of callers.entries()) {
      expect((await one.reply(ids[index])).error.code).toBe(-31503);
      expect(journal.of(`${index}`)).toEqual(['waiting', 'aborted: The server is shutting down']);
    }
  });

  it('still takes the answer to an open question', async () => {
    const { url, caller, close } = await serve(platform, { limits });
    const client = await caller('2025', 'http');
    client.respond = async () => (void close(), await isClosing(url), ROOTS);
    expect(said(await client.call('stubborn'))).toBe('1');
  });

  it('ends each subscription with its result, and every other stream in good order', async () => {
    const { url, caller, close } = await serve(platform, { limits });
    const callers = await Promise.all(NETWORK.map((transport) => caller('2026', transport)));
    const ids = callers.map((one) => one.start('subscriptions/listen', { notifications: { toolsListChanged: true } }));
    await until(() => callers.every(({ messages }) => messages.length));
    const official = await (await connect('2026', url)).listen({ toolsListChanged: true });
    const streams = [await fetch(url, { headers: (await openSession(url)).headers }), await fetch(`${url}/sse`)];
    const socketClosed = once(await openSocket(url), 'close');
    await close();

    for (const [index, one] of callers.entries()) {
      const _meta = { 'io.modelcontextprotocol/subscriptionId': ids[index] };
      expect((await one.reply(ids[index])).result).toMatchObject({ resultType: 'complete', _meta });
    }
    expect(await official.closed).toBe('graceful');
    // The body of a response that was cut off rejects.
    for (const stream of streams) expect(await stream.text()).toContain('data: ');
    expect((await socketClosed)[0]).toBe(1001);
  });

  it('delivers long replies to clients that take seconds to read them', async () => {
    const { url, journal, close } = await serve(platform, { limits });
    const size = 12_000_000;
    const plain = startCall(url, '2026', 'wait', { tag: 'a', size }, { accept: 'application/json' });
    const streamed = await startCall(url, '2026', 'wait', { tag: 'b', size });
    await until(() => journal.of('a').length);
    const closed = close();
    for (const tag of ['a', 'b']) journal.open({ tag } as any);
    await sleep(1300);
    const stream = listenTo(streamed);
    await stream.done;
    await sleep(1300);
    expect([said(stream.messages.at(-1)).length, said(await (await plain).json()).length]).toEqual([
      size + 4,
      size + 4,
    ]);
    await closed;
  });

  it('waits for no client that is idle, silent, half way through a request or not reading', async () => {
    const { url, journal, close } = await serve(platform);
    const [body, headers] = await toolCall(url, '2026', 'echo');
    const post = httpText('POST /mcp', headers, body);
    const [chatter, chatterHeaders] = await toolCall(url, '2026', 'wait', { tag: 'a', size: 20_000_000 });
    const sockets = [
      await rawSocket(url),
      await rawSocket(url, post.slice(0, -10)),
      await rawSocket(url, httpText('POST /mcp', chatterHeaders, chatter)),
      await rawSocket(url, post),
    ];
    const deaf = await openSocket(url);
    deaf.pause();
    afterTest(() => deaf.terminate());
    await listenTo(await startCall(url, '2026', 'endless', { tag: 'b' })).close();
    await until(() => journal.of('a').length && sockets[3].read());
    journal.open({ tag: 'a' } as any);
    await close();
    expect((await Promise.all(sockets.map(readToEnd)))[0]).toBe('');
  });

  it('waits for no connection that is made while the app closes', async () => {
    let url = '';
    @Injectable()
    class Slow {
      async beforeApplicationShutdown() {
        await rawSocket(url);
        expect((await modern(url, 'tools/list')).headers.get('connection')).toBe('close');
      }
    }
    const server = await serve(platform, {}, { providers: [Slow] });
    url = server.url;
    await server.close();
    expect.assertions(1);
  });
});
