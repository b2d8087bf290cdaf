import { McpNotifier } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { describeRedis } from '../support/redis';
import { taskClient } from '../support/tasks';
import { follow, listenTo, modern, modernRequest, openSession, send } from '../support/wire';
import { as, AUTH } from '../tasks/workshops';
import { useReplicas } from './cluster';

describeRedis('what replicas share', () => {
  const cluster = useReplicas();
  const uris = ['notes://a', 'notes://b'];
  const heard = ({ messages }: { messages: any[] }) =>
    messages.filter(({ method }) => !method.endsWith('acknowledged')).map((one) => one.params?.uri ?? one.method);
  const listen = async (url: string) => {
    const notifications = { resourceSubscriptions: uris, toolsListChanged: true };
    const stream = listenTo(await send(url, ...modernRequest('subscriptions/listen', { notifications })));
    await until(() => stream.messages.length);
    return stream;
  };

  it('a notification reaches each subscriber once, in both eras', async () => {
    const { url, replicas } = await cluster.balanced();
    const session = await openSession(url);
    for (const uri of uris) await session.call('resources/subscribe', { uri });
    const streams = [await follow(url, session.headers), await listen(url), await listen(url), await listen(url)];
    const notifier = replicas[2].app.get(McpNotifier);
    for (const uri of ['notes://a', 'notes://unwanted', 'notes://b']) notifier.resourceUpdated(uri);
    notifier.toolsChanged();
    await until(() => streams.every((stream) => heard(stream).length >= 3));
    for (const stream of streams) expect(heard(stream)).toEqual([...uris, 'notifications/tools/list_changed']);
  });

  it('a session gets what it missed while its replica was down', async () => {
    const [a, b] = [await cluster.add(), await cluster.add()];
    const { call, headers } = await openSession(a.url);
    await call('resources/subscribe', { uri: uris[0] });
    const before = await follow(a.url, headers);
    await until(() => before.ids.length);
    await a.close();
    b.app.get(McpNotifier).resourceUpdated(uris[0]);
    const after = await follow(b.url, headers, before.ids.at(-1));
    await until(() => after.messages.length);
    expect(heard(after)).toEqual([uris[0]]);
  });

  it('a rate limit counts each caller over all replicas', async () => {
    const { url } = await cluster.balanced({ auth: AUTH, rateLimit: { limit: 5, windowMs: 60_000 } });
    const statusFor = async (name: string) =>
      (await modern(url, 'tools/call', { name: 'plain' }, { headers: as(name) })).status;
    const statuses = await Promise.all(Array.from({ length: 12 }, () => statusFor('ann')));
    expect(statuses.sort()).toEqual([...Array(5).fill(200), ...Array(7).fill(429)]);
    expect(await statusFor('bob')).toBe(200);
  });

  it.each(['name', 'path', 'prefix'])('a server with another %s shares nothing', async (what) => {
    const common = { rateLimit: { limit: 100, windowMs: 60_000, tools: { plain: { limit: 1 } } } };
    const own = await cluster.add({ ...common, tasks: { worker: false } });
    const other = await cluster.add({ ...common, [what]: what === 'prefix' ? cluster.redis.prefix() : 'other' });
    const otherUrl = what === 'path' ? `${other.origin}/other` : other.url;

    expect((await (await openSession(own.url)).call('ping', {}, otherUrl)).status).toBe(404);
    for (const url of [own.url, otherUrl])
      expect((await modern(url, 'tools/call', { name: 'plain' })).status).toBe(200);

    const [mine, theirs] = [await taskClient('extension', own.url), await taskClient('extension', otherUrl)];
    const taskId = await mine.start('double', { count: 1 });
    await theirs.outcome(await theirs.start('double', { count: 1 }));
    expect([await theirs.get(taskId), (await mine.get(taskId)).status]).toEqual([undefined, 'working']);

    const [stream, witness] = [
      await listen(otherUrl),
      await listen((await cluster.add({ tasks: { worker: false } })).url),
    ];
    own.app.get(McpNotifier).resourceUpdated(uris[0]);
    await until(() => heard(witness).length);
    other.app.get(McpNotifier).resourceUpdated(uris[1]);
    await until(() => heard(stream).length);
    expect(heard(stream)).toEqual([uris[1]]);
  });
});
