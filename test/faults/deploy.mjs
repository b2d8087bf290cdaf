import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from './client.mjs';
import { balance, fail, loadReplica, secondsSince, startRedis, until } from './cluster.mjs';

const guide = readFileSync(new URL('../../docs/guides/deploy.md', import.meta.url), 'utf8').split('## Kubernetes')[1];
const setting = (name) => Number(new RegExp(`\\b${name}: ([\\d_]+)`).exec(guide)[1].replaceAll('_', ''));
const ROLES = ['worker', 'both', 'both'];

/** Replaces each replica with a newer release as Kubernetes does, with the times that the deploy guide gives. */
export async function deploy() {
  const redis = await startRedis();
  const aborted = new Set();
  const onEvent = ({ event, n }) => event === 'abort' && aborted.add(n);
  const limits = { shutdownGraceMs: setting('shutdownGraceMs') };
  const load = (newer) => ROLES.map((role) => loadReplica({ redis: redis.url, role, newer, limits }, onEvent));
  const [older, newer] = await Promise.all([Promise.all(load(false)), Promise.all(load(true))]);
  const replicas = await Promise.all(older.map((start) => start()));
  const client = new Client(await balance(replicas));
  const report = { plainCalls: 0, negated: 0, longestStopSeconds: 0 };
  const upgraded = [];
  let deploying = true;

  async function terminate(replica) {
    const began = Date.now();
    // The balancer hears of it late, which is what the preStop pause is for.
    void sleep(1000).then(() => replicas.splice(replicas.indexOf(replica), 1));
    await sleep(setting('seconds') * 1000);
    await replica.stop('SIGTERM');
    report.longestStopSeconds = Math.max(report.longestStopSeconds, secondsSince(began));
  }

  async function rollOut() {
    await until(() => client.counts.acknowledged >= 30);
    const stops = [];
    for (const [index, replica] of [...replicas].entries()) {
      const successor = await newer[index]();
      replicas.push(successor);
      if (successor.url) upgraded.push(successor.url);
      stops.push(terminate(replica));
    }
    await Promise.all(stops);
    deploying = false;
  }

  async function submit() {
    for (let n = 1; deploying; n++) {
      // A client learns of the new argument from a replica that has it. Any worker may then get the job.
      const negate = n % 3 === 0 && upgraded.length > 0;
      if (negate) report.negated++;
      await (negate ? client.submit({ n, negate }, upgraded[0]) : client.submit({ n, slow: n <= 6 }));
      await sleep(40);
    }
  }

  async function call() {
    for (; deploying; report.plainCalls++) {
      const reply = await client.send('tools/call', { name: 'one' });
      if (reply?.result?.content[0].text !== '1') fail(`A call failed in the deploy: ${JSON.stringify(reply)}`);
    }
  }

  let submitting = true;
  const submitted = submit().then(() => (submitting = false));
  await Promise.all([rollOut(), submitted, call(), client.follow(() => submitting)]);
  await Promise.all(replicas.map(({ stop }) => stop()));

  if (client.counts.requestsRetried > 0) fail(`${client.counts.requestsRetried} requests were refused in the deploy`);
  if (report.longestStopSeconds >= setting('terminationGracePeriodSeconds')) fail('Kubernetes would have killed a pod');
  if (aborted.size === 0 || report.negated === 0) fail('The deploy hit no task, so the run shows nothing');
  return { ...client.counts, ...report, handedOver: aborted.size };
}
