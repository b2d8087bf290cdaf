import { until } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { describeRedis } from '../support/redis';
import { CAPABILITIES } from '../support/tasks';
import { follow, listenTo, modern, openSession, post, request, send } from '../support/wire';
import { accept, as, AUTH } from '../tasks/workshops';
import { useReplicas } from './cluster';

describeRedis('calls behind a round-robin balancer', () => {
  const cluster = useReplicas();
  const hold = () => request('tools/call', { name: 'hold', _meta: { progressToken: 1 } });

  it('need a secret', () => expect(cluster.add({ secret: undefined })).rejects.toThrow('needs a secret'));

  it.each(ERAS)('ask the official %s client a question', async (era) => {
    const { url, count } = await cluster.balanced();
    const client = await connect(era, url, { elicit: () => accept(4) });
    for (let calls = 0; calls < 3; calls++) expect(textOf(await client.call('confirm'))).toBe('4');
    expect(count('step confirm')).toBe(3);
  });

  it('find a session, with its owner and log level, on every replica and after all have restarted', async () => {
    const { url, replicas } = await cluster.balanced({ auth: AUTH });
    const { call, headers } = await openSession(url, { headers: as('ann') });
    await call('logging/setLevel', { level: 'error' });
    const everywhere = async () => {
      const served = new Set();
      for (let calls = 0; calls < replicas.length; calls++) {
        const answer = await call('tools/call', { name: 'chat' });
        expect(answer.messages).toMatchObject([
          { params: { data: 'too late' } },
          { result: { content: [{ text: 'by-hand' }] } },
        ]);
        served.add(answer.headers.get('x-replica'));
      }
      expect(served.size).toBe(replicas.length);
    };
    await everywhere();
    await Promise.all(replicas.splice(0).map(({ close }) => close()));
    replicas.push(await cluster.add({ auth: AUTH }), await cluster.add({ auth: AUTH }));
    await everywhere();
    expect((await post(url, request('ping'), { ...headers, ...as('bob') })).status).toBe(404);
  });

  it('take an answer at another replica', async () => {
    const [a, b] = (await cluster.balanced()).replicas;
    const { headers } = await openSession(a.url, { capabilities: CAPABILITIES });
    const stream = listenTo(await send(a.url, request('tools/call', { name: 'confirm' }), headers));
    const { id } = await until(() => stream.messages[0]);
    expect((await post(b.url, { jsonrpc: '2.0', id, result: accept(6) }, headers)).status).toBe(202);
    await stream.done;
    expect(textOf(stream.messages[1].result)).toBe('6');
  });

  it('take the next round at a replica that has the secret, and at no other', async () => {
    const [a, rotated, stranger] = [
      await cluster.add({ secret: 'old' }),
      await cluster.add({ secret: ['new', 'old'] }),
      await cluster.add({ secret: 'other' }),
    ];
    const round = async (url: string, more?: object) =>
      (await modern(url, 'tools/call', { name: 'confirm', ...more }, { capabilities: CAPABILITIES })).body;
    const next = { requestState: (await round(a.url)).result.requestState, inputResponses: { many: accept(2) } };
    expect(textOf((await round(rotated.url, next)).result)).toBe('2');
    expect((await round(stranger.url, next)).error.code).toBe(-32602);
  });

  it('take a cancellation, and the end of the session, at another replica', async () => {
    const [a, b, c] = (await cluster.balanced()).replicas;
    const { headers, call } = await openSession(a.url);
    const first = hold();
    const streams = [listenTo(await send(a.url, first, headers)), listenTo(await send(c.url, hold(), headers))];
    await post(b.url, { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: first.id } }, headers);
    await streams[0].done;
    expect([a.bench.count('abort job'), c.bench.count('abort job')]).toEqual([1, 0]);
    await fetch(b.url, { method: 'DELETE', headers });
    await until(() => streams[1].ended && c.bench.count('abort job'));
    expect((await call('ping')).status).toBe(404);
  });

  it.each(['before', 'after'])('resume a stream at another replica %s the call has ended', async (when) => {
    const [a, b] = (await cluster.balanced()).replicas;
    const { headers } = await openSession(a.url);
    const broken = listenTo(await send(a.url, hold(), headers));
    await until(() => broken.messages.length);
    await broken.close();
    if (when === 'after') {
      a.bench.open('job');
      await a.close();
    }
    const resumed = await follow(b.url, headers, broken.ids[0]);
    a.bench.open('job');
    await resumed.done;
    expect(resumed.messages).toMatchObject([broken.messages[0], { result: { content: [{ text: 'done job' }] } }]);
  });

  it('cannot carry the SSE transport of 2024, whose messages must reach the replica that has the stream', async () => {
    const [a, b] = (await cluster.balanced({ transports: ['http', 'sse'] })).replicas;
    const stream = await follow(a.url, {});
    const [, path] = await until(() => /event: endpoint\ndata: (.+)\n/.exec(stream.text));
    const statusAt = async ({ url }: typeof a) => (await post(new URL(path, url).href, request('ping'))).status;
    expect([await statusAt(a), await statusAt(b)]).toEqual([202, 404]);
    await stream.close();
  });
});
