import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { Client } from './client.mjs';
import { cableTo, loadReplica, secondsSince, startRedis, until } from './cluster.mjs';

const NAME = 'tasks';
/** Longer than the backend waits for a missing replica. */
const UNANNOUNCED_MS = 6000;
const DISTANCE_MS = 60;

const three = (start) => Promise.all([start(), start(), start()]);

/** A port from which data reaches `port` late, as from another region. */
const distant = (port) => cableTo(port, ({ send, outward }) => (outward ? setTimeout(send, DISTANCE_MS) : send()));

/**
 * One primary, two replicas and three Sentinels. The distant replica is the one to be promoted. The last Sentinel leads
 * the failover, and clients ask the first.
 */
async function startGroup() {
  const quick = ['repl-diskless-sync-delay 0'];
  const primary = await startRedis(quick);
  const startCopy = (port, priority) =>
    startRedis([...quick, `replicaof 127.0.0.1 ${port}`, `replica-priority ${priority}`]);
  const copies = [await startCopy(await distant(primary.port), 1), await startCopy(primary.port, 2)];
  const connect = ({ url }) => new Redis(url).on('error', () => {});
  const admin = connect(primary);
  await until(async () => (await admin.wait(2, 500)) === 2);
  const watchers = await three(() =>
    startRedis([`sentinel monitor ${NAME} 127.0.0.1 ${primary.port} 2`], { sentinel: true }),
  );
  const sentinels = watchers.map(connect);
  const ask = (command) => sentinels[2].call('sentinel', command, NAME);
  const primaryPort = async () => Number((await ask('get-master-addr-by-name'))[1]);
  await until(async () => (await ask('sentinels')).length === 2);
  await until(async () => (await ask('replicas')).filter((fields) => fields.includes('ok')).length === 2);

  return {
    primary,
    admin,
    sentinels,
    redis: { name: NAME, sentinels: watchers.map(({ port }) => ({ host: '127.0.0.1', port })) },
    async promote() {
      // Sentinel refuses until it has heard from a replica.
      await until(() => ask('failover').catch(() => false));
      await until(async () => (await primaryPort()) !== primary.port);
    },
    async killCopy() {
      const port = await primaryPort();
      await copies.find((copy) => copy.port !== port).stop();
    },
    async stop() {
      for (const connection of [admin, ...sentinels]) connection.disconnect();
      await Promise.all([...watchers, ...copies].map(({ stop }) => stop()));
    },
  };
}

/** Submits tasks to `replicas` while `breakThings` runs, and follows them to their end. */
async function submitThrough(group, replicas, breakThings) {
  const client = new Client(replicas[0].url);
  let submitting = true;
  let longestWaitSeconds = 0;
  let n = 0;

  async function submit({ url }) {
    while (submitting) {
      const began = Date.now();
      await client.submit({ n: ++n }, url);
      longestWaitSeconds = Math.max(longestWaitSeconds, secondsSince(began));
      await sleep(100);
    }
  }

  const lanes = [three(() => submit(replicas[0]))];
  await breakThings({
    submitMore: (count, from = client.counts.acknowledged) => until(() => client.counts.acknowledged >= from + count),
    join(replica) {
      replicas.push(replica);
      lanes.push(submit(replica));
    },
  });
  submitting = false;
  await Promise.all(lanes);
  // A task that only the old primary has must count as lost, so that one is gone before the first poll.
  await group.primary.stop();
  await client.follow();
  await Promise.all([group, ...replicas].map(({ stop }) => stop()));
  return { ...client.counts, longestWaitSeconds };
}

/** A planned failover of a primary that another app keeps busy, so its replicas are never quite level. Then one dies. */
export async function failover() {
  const group = await startGroup();
  const start = await loadReplica({ redis: group.redis });
  const otherApp = setInterval(() => group.admin.incr('other-app').catch(() => {}), 2);
  return submitThrough(group, [await start()], async ({ submitMore }) => {
    await submitMore(20);
    await group.promote();
    await submitMore(80);
    clearInterval(otherApp);
    await group.killCopy();
    await submitMore(20);
  });
}

/** A failover that only its leader knows of for a while. In that time a second replica of the app starts. */
export async function unannounced() {
  const group = await startGroup();
  const [first, second] = await Promise.all([loadReplica({ redis: group.redis }), loadReplica({ redis: group.redis })]);
  const rename = (index, from, to) => group.sentinels[index].call('sentinel', 'set', NAME, 'rename-command', from, to);
  return submitThrough(group, [await first()], async ({ submitMore, join }) => {
    await submitMore(20);
    // The leader cannot tell the others, and they cannot undo what it does.
    await Promise.all([rename(2, 'PUBLISH', 'MUTED'), rename(0, 'SLAVEOF', 'MUTED'), rename(1, 'SLAVEOF', 'MUTED')]);
    await group.promote();
    await Promise.all([second().then(join), sleep(UNANNOUNCED_MS)]);
    await rename(2, 'PUBLISH', 'PUBLISH');
    await submitMore(40);
  });
}
