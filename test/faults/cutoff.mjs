import { Client } from './client.mjs';
import { cableTo, fail, loadReplica, secondsSince, startRedis, until } from './cluster.mjs';

/** Cuts a busy worker off from Redis for good. Its handler must be aborted before another worker runs the task. */
export async function cutoff() {
  const redis = await startRedis();
  let cutAt;
  const port = await cableTo(redis.port, ({ send }) => cutAt || send());

  const events = [];
  const onEvent = ({ event }) => events.push({ event, seconds: cutAt && secondsSince(cutAt) });
  const [startFirst, startSuccessor] = await Promise.all([
    loadReplica({ redis: `redis://127.0.0.1:${port}` }, onEvent),
    loadReplica({ redis: redis.url, newer: true }, onEvent),
  ]);
  const first = await startFirst();
  const client = new Client(first.url);
  await client.submit({ n: 3, slow: true });
  await until(() => events.length > 0);
  cutAt = Date.now();
  const successor = await startSuccessor();
  client.origin = successor.url;
  await client.follow();
  await Promise.all([first.stop(), successor.stop()]);

  const order = events.map(({ event }) => event).join();
  if (order !== 'run,abort,run') fail(`A worker that was cut off ran on beside its successor: ${order}`);
  return { secondsToAbort: events[1].seconds, secondsToSuccessor: events[2].seconds };
}
