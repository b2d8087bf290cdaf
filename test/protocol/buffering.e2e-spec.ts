import fastifyCompress from '@fastify/compress';
import fastifyHelmet from '@fastify/helmet';
import compression from 'compression';
import helmet from 'helmet';
import { PLATFORMS, until } from '../support/app';
import { said } from '../support/caller';
import { ERAS } from '../support/clients';
import { describeNginx, startNginx } from '../support/nginx';
import { listenTo, modernRequest, openSession, post, request, send } from '../support/wire';
import { serve, startCall } from './servers';

const ORIGIN = 'https://app.example';
const BROWSER = { origin: ORIGIN, 'accept-encoding': 'gzip' };

/** The streams that have no end of their own: a 2026 subscription, a session's GET and the SSE of 2024. */
async function openListeners(url: string, headers: object = {}) {
  const [body, own] = modernRequest('subscriptions/listen', { notifications: { toolsListChanged: true } });
  return [
    await send(url, body, { ...own, ...headers }),
    await fetch(url, { headers: { ...(await openSession(url)).headers, ...headers } }),
    await fetch(`${url}/sse`, { headers: { ...headers } }),
  ];
}

/** The handler goes on only once its progress has arrived, so whatever buffers makes this time out. */
async function expectLive(url: string, headers?: object) {
  const responses = await openListeners(url, headers);
  const listeners = responses.map(listenTo);
  await until(() => listeners.every(({ text }) => text));
  await post(url, request('test/change', { list: 'tools' }));
  await until(() => listeners.slice(0, 2).every(({ text }) => text.includes('tools/list_changed')));
  for (const tag of ERAS) {
    responses.push(await startCall(url, tag, 'wait', { tag }, headers));
    const stream = listenTo(responses.at(-1)!);
    await until(() => stream.messages.length);
    await post(url, request('test/open', { tag }));
    await stream.done;
    expect(said(stream.messages.at(-1))).toBe('done');
  }
  await Promise.all(listeners.map((one) => one.close()));
  return responses;
}

describe.each(PLATFORMS)('on %s', (platform) => {
  it.each(['by default', 'all'])(
    'streams at once, with the headers of other plugins, in an app that compresses %s',
    async (what) => {
      const all = what === 'all';
      const setup = async (app: any) => {
        app.enableCors({ origin: ORIGIN });
        if (platform === 'express')
          return app.use(helmet(), compression(all ? { filter: () => true, threshold: 0 } : {}));
        await app.register(fastifyHelmet);
        await app.register(fastifyCompress, all ? { customTypes: /./, threshold: 0 } : {});
      };
      const { url } = await serve(platform, { allowedOrigins: [ORIGIN] }, { setup });
      for (const { headers } of await expectLive(url, BROWSER)) {
        expect(headers.get('content-encoding')).toBeNull();
        expect(Object.fromEntries(headers)).toMatchObject({
          'content-type': 'text/event-stream',
          'access-control-allow-origin': ORIGIN,
          'x-content-type-options': 'nosniff',
        });
      }
      const plain = await startCall(url, '2026', 'big', { size: 5000 }, BROWSER);
      expect([plain.headers.get('content-encoding'), said(await plain.json()).length]).toEqual(['gzip', 5000]);
    },
  );

  it('sends keep-alive comments on every stream, and for a call that says nothing', async () => {
    const { url } = await serve(platform, { limits: { keepAliveMs: 200 } });
    const calls = await Promise.all(
      ERAS.map(async (tag) => listenTo(await startCall(url, tag, 'wait', { tag, count: 0 }))),
    );
    const streams = [...calls, ...(await openListeners(url)).map(listenTo)];
    await until(() => streams.every(({ text }) => text.match(/^:$/gm)?.[1]));
    for (const tag of ERAS) await post(url, request('test/open', { tag }));
    await Promise.all(calls.map(({ done }) => done));
    expect(calls.map(({ messages }) => said(messages.at(-1)))).toEqual(['done', 'done']);
  });

  it('answers with JSON alone where that is all the client accepts, and a slow initialize with its session', async () => {
    const onInitialize = () => new Promise((resolve) => setTimeout(resolve, 50));
    const { url, journal } = await serve(platform, { onInitialize, limits: { keepAliveMs: 5 } });
    const response = startCall(url, '2025', 'wait', { tag: 'a' }, { accept: 'application/json' });
    await until(() => journal.of('a').length);
    await onInitialize();
    journal.open({ tag: 'a' } as any);
    expect(said(await (await response).json())).toBe('done');
  });

  describeNginx('behind nginx', () => {
    it('streams at once, though nginx buffers and compresses', async () => {
      const { origin } = await serve(platform);
      await expectLive(await startNginx(origin, 'gzip on; gzip_types *;'), { 'accept-encoding': 'gzip' });
    });

    it('would not without the header that tells nginx so', async () => {
      const { origin, journal } = await serve(platform);
      const url = await startNginx(origin, 'proxy_ignore_headers X-Accel-Buffering;');
      let heard = false;
      const reading = startCall(url, '2026', 'wait', { tag: 'a' }).then(async (response) => {
        const stream = listenTo(response);
        heard = Boolean(await until(() => stream.messages.length));
      });
      await until(() => journal.of('a').length);
      await new Promise((resolve) => setTimeout(resolve, 300));
      expect(heard).toBe(false);
      journal.open({ tag: 'a' } as any);
      await reading;
    });

    it('keeps a silent call open past the read timeout', async () => {
      const { origin, journal } = await serve(platform, { limits: { keepAliveMs: 100 } });
      const stream = listenTo(
        await startCall(await startNginx(origin, 'proxy_read_timeout 2s;'), '2026', 'wait', { tag: 'a', count: 0 }),
      );
      await until(() => stream.ended || stream.text.match(/^:$/gm)?.[22]);
      journal.open({ tag: 'a' } as any);
      await stream.done;
      expect(said(stream.messages.at(-1))).toBe('done');
    });

    it('carries a WebSocket', async () => {
      const { origin, caller } = await serve(platform);
      const upgrade = 'proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;';
      const url = await startNginx(origin, `proxy_http_version 1.1; proxy_set_header Host $host; ${upgrade}`);
      expect(said(await (await caller('2025', 'websocket', {}, url)).call('steps'))).toBe('done');
    });

    it('hears of a 2026 client that leaves', async () => {
      const { origin, journal } = await serve(platform);
      await (await startCall(await startNginx(origin), '2026', 'wait', { tag: 'a' })).body!.cancel();
      expect(await until(() => journal.of('a')[1])).toBe('aborted: The client went away');
    });
  });
});
