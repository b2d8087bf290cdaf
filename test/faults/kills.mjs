import { setTimeout as sleep } from 'node:timers/promises';
import { Client, inParallel } from './client.mjs';
import { balance, fail, loadReplica, secondsSince, startRedis, until } from './cluster.mjs';

const TASKS = 1000;
const REPLICAS = 3;
/** One fault falls in each equal share of the submissions. */
const FAULTS = ['replica', 'redis', 'replica', 'replica', 'redis', 'replica'];
const SHARE = Math.ceil(TASKS / (FAULTS.length + 1));

/** Submits 1,000 tasks while it kills replicas and Redis. With --volatile Redis keeps no file, and tasks are lost. */
export async function kills() {
  const persistence = [`appendonly ${process.argv.includes('--volatile') ? 'no' : 'yes'}`, 'appendfsync always'];
  let redis = await startRedis(persistence);
  const runs = new Map();
  const onEvent = ({ event, n }) => event === 'run' && runs.set(n, (runs.get(n) ?? 0) + 1);
  const replicasKilled = FAULTS.filter((fault) => fault === 'replica').length;
  const load = () => loadReplica({ redis: redis.url }, onEvent);
  const spares = await Promise.all(Array.from({ length: REPLICAS + replicasKilled }, load));
  const replicas = await Promise.all(spares.splice(0, REPLICAS).map((start) => start()));
  const client = new Client(await balance(replicas));
  const { counts } = client;
  let faults = 0;
  let lastFault;

  async function submit(n) {
    // Submissions go on through each fault, but never run a whole share ahead of the next one.
    await until(() => n <= (faults + 2) * SHARE);
    await client.submit({ n });
    await sleep(50);
  }

  async function breakThings() {
    for (const fault of FAULTS) {
      await until(() => counts.acknowledged >= (faults + 1) * SHARE);
      lastFault = Date.now();
      console.log(`${counts.acknowledged} acknowledged, ${runs.size} begun; killing a ${fault}`);
      if (fault === 'redis') {
        await redis.stop();
        await sleep(1000);
        redis = await startRedis(persistence, { port: redis.port });
      } else {
        await replicas[0].stop();
        replicas.shift();
        replicas.push(await spares.pop()());
      }
      faults++;
    }
  }

  const numbers = Array.from({ length: TASKS }, (_, index) => index + 1);
  await Promise.all([inParallel(numbers, submit), breakThings(), client.follow(() => counts.acknowledged < TASKS)]);
  await Promise.all(replicas.map(({ stop }) => stop()));

  // A task with a question runs twice by design.
  const tasksRunAgain = [...runs].filter(([n, times]) => times > (n % 10 === 0 ? 2 : 1)).length;
  if (tasksRunAgain === 0) fail('No fault hit a running task, so the run shows nothing');
  const redisRestarts = FAULTS.length - replicasKilled;
  return { ...counts, replicasKilled, redisRestarts, tasksRunAgain, secondsFromLastFault: secondsSince(lastFault) };
}
