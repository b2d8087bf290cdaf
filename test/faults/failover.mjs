import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { Client } from './client.mjs';
import { loadReplica, secondsSince, startRedis, until } from './cluster.mjs';

const NAME = 'tasks';

/** Submits tasks through a planned failover of one primary, two replicas and three Sentinels. Then a replica dies. */
export async function failover() {
  const quick = ['repl-diskless-sync-delay 0'];
  const three = (start) => Promise.all([start(), start(), start()]);
  const primary = await startRedis(quick);
  const startCopy = () => startRedis([...quick, `replicaof 127.0.0.1 ${primary.port}`]);
  const copies = [await startCopy(), await startCopy()];
  const admin = new Redis(primary.url).on('error', () => {});
  await until(async () => (await admin.wait(2, 100)) === 2);
  admin.disconnect();
  const watchers = await three(() =>
    startRedis([`sentinel monitor ${NAME} 127.0.0.1 ${primary.port} 2`], { sentinel: true }),
  );
  const sentinel = new Redis(watchers[2].url);
  const primaryPort = async () => Number((await sentinel.call('sentinel', 'get-master-addr-by-name', NAME))[1]);
  await until(async () => (await sentinel.call('sentinel', 'sentinels', NAME)).length === 2);

  const sentinels = watchers.map(({ port }) => ({ host: '127.0.0.1', port }));
  const replica = await (await loadReplica({ redis: { sentinels, name: NAME } }))();
  const client = new Client(replica.url);
  let submitting = true;
  let longestWaitSeconds = 0;
  let n = 0;

  async function submit() {
    while (submitting) {
      const began = Date.now();
      await client.submit({ n: ++n });
      longestWaitSeconds = Math.max(longestWaitSeconds, secondsSince(began));
      await sleep(100);
    }
  }

  async function breakThings() {
    const submitMore = (count, from = client.counts.acknowledged) =>
      until(() => client.counts.acknowledged >= from + count);
    await submitMore(20);
    // Sentinel refuses until it has heard from a replica.
    await until(() => sentinel.call('sentinel', 'failover', NAME).catch(() => false));
    await until(async () => (await primaryPort()) !== primary.port);
    await submitMore(80);
    const port = await primaryPort();
    await copies.find((copy) => copy.port !== port).stop();
    await submitMore(20);
    submitting = false;
  }

  await Promise.all([breakThings(), three(submit)]);
  // A task that only the old primary has must count as lost, so that one is gone before the first poll.
  await primary.stop();
  await client.follow();
  sentinel.disconnect();
  await Promise.all([replica, ...watchers, ...copies].map(({ stop }) => stop()));
  return { ...client.counts, longestWaitSeconds };
}
