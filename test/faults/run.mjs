// Submits 1,000 tasks through a balancer while it kills replicas and Redis, and fails if an acknowledged one is lost,
// stuck or wrong. Build first. With --volatile Redis keeps no file, which shows that the run does notice a loss.
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../dist/apps/conformance/src/referee/free-port.js';
import { RoundRobinProxy } from '../../dist/apps/conformance/src/referee/round-robin.proxy.js';
import { fail, loadReplica, startRedis } from './cluster.mjs';

const TASKS = 1000;
const REPLICAS = 3;
/** One fault falls in each equal share of the submissions. */
const FAULTS = ['replica', 'redis', 'replica', 'replica', 'redis', 'replica'];
const SHARE = Math.ceil(TASKS / (FAULTS.length + 1));
const durable = !process.argv.includes('--volatile');
const began = Date.now();
const seconds = (since) => Math.round((Date.now() - since) / 1000);
const deadline = began + 115_000;
setTimeout(() => fail('The run took two minutes'), 120_000).unref();

const runs = new Map();
const onRun = ({ n }) => runs.set(n, (runs.get(n) ?? 0) + 1);
const port = await freePort();
const redisUrl = `redis://127.0.0.1:${port}`;
let killRedis = await startRedis(port, durable);
const replicasKilled = FAULTS.filter((fault) => fault === 'replica').length;
const spares = await Promise.all(Array.from({ length: REPLICAS + replicasKilled }, () => loadReplica(redisUrl, onRun)));
const replicas = await Promise.all(spares.splice(0, REPLICAS).map((start) => start()));
const balancer = new RoundRobinProxy(() => replicas.map(({ url }) => url));
const endpoint = `${await balancer.listen()}/mcp`;

let refused = 0;
/** The JSON-RPC response, or undefined where a client would try again. */
async function send(method, params) {
  const _meta = {
    'io.modelcontextprotocol/protocolVersion': '2026-07-28',
    'io.modelcontextprotocol/clientCapabilities': {
      elicitation: {},
      extensions: { 'io.modelcontextprotocol/tasks': {} },
    },
  };
  const headers = {
    'content-type': 'application/json',
    accept: 'application/json',
    'mcp-protocol-version': '2026-07-28',
    'mcp-method': method,
    'mcp-name': params.name ?? params.taskId,
  };
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params: { ...params, _meta } });
  const reply = await new Promise((resolve, reject) =>
    request(endpoint, { method: 'POST', headers }, resolve).on('error', reject).end(body),
  )
    .then(json)
    .catch(() => undefined);
  if (reply && !reply.error?.data?.retryable) return reply;
  refused++;
  await sleep(100);
  return undefined;
}

async function inParallel(items, work) {
  const left = [...items];
  const lane = async () => {
    while (left.length > 0 && Date.now() < deadline) await work(left.shift());
  };
  await Promise.all(Array.from({ length: 8 }, lane));
}

/** Acknowledged tasks whose end has not been seen, with their numbers. */
const open = new Map();
const counts = { acknowledged: 0, completed: 0, lost: 0, wrong: 0 };
let faults = 0;
let lastFault = began;

async function submit(n) {
  // Submissions go on through each fault, but never run a whole share ahead of the next one.
  while (n > (faults + 2) * SHARE) await sleep(20);
  let reply;
  while (!reply && Date.now() < deadline) reply = await send('tools/call', { name: 'square', arguments: { n } });
  if (!reply?.result?.taskId) fail(`Task ${n} was not accepted: ${JSON.stringify(reply)}`);
  open.set(reply.result.taskId, n);
  counts.acknowledged++;
  await sleep(50);
}

async function breakThings() {
  for (const fault of FAULTS) {
    while (counts.acknowledged < (faults + 1) * SHARE) await sleep(5);
    lastFault = Date.now();
    console.log(`${seconds(began)} s: ${counts.acknowledged} acknowledged, ${runs.size} begun; killing a ${fault}`);
    if (fault === 'redis') {
      await killRedis();
      await sleep(1000);
      killRedis = await startRedis(port, durable);
    } else {
      await replicas[0].kill();
      replicas.shift();
      replicas.push(await spares.pop()());
    }
    faults++;
  }
}

async function poll([taskId, n]) {
  const reply = await send('tasks/get', { taskId });
  const status = reply?.result?.status;
  if (!reply || status === 'working') return;
  if (status === 'input_required') {
    return send('tasks/update', { taskId, inputResponses: { factor: { action: 'accept', content: { n } } } });
  }
  const right = reply.result?.result?.content[0].text === `${n * n}`;
  const end = right ? 'completed' : reply.error?.code === -32602 ? 'lost' : 'wrong';
  if (++counts[end] <= 3 && !right) console.error(`Task ${n} is ${end}: ${JSON.stringify(reply)}`);
  open.delete(taskId);
}

async function follow() {
  while (Date.now() < deadline && (open.size > 0 || counts.acknowledged < TASKS)) {
    await inParallel(open, poll);
    await sleep(2000);
  }
}

const numbers = Array.from({ length: TASKS }, (_, index) => index + 1);
await Promise.all([inParallel(numbers, submit), breakThings(), follow()]);

const report = {
  ...counts,
  stuck: open.size,
  replicasKilled,
  redisRestarts: FAULTS.length - replicasKilled,
  requestsRetried: refused,
  // A task with a question runs twice by design.
  tasksRunAgain: [...runs].filter(([n, times]) => times > (n % 10 === 0 ? 2 : 1)).length,
  secondsFromLastFault: seconds(lastFault),
  seconds: seconds(began),
};
console.log(report);
if (counts.lost + counts.wrong === 0 && counts.completed < TASKS && report.secondsFromLastFault < 45) {
  fail('The time ran out less than 45 seconds after the last fault. This machine is too slow or busy to tell');
}
if (counts.completed !== TASKS) fail(`${TASKS - counts.completed} of ${TASKS} tasks did not complete`);
if (report.tasksRunAgain === 0) fail('No fault hit a running task, so the run shows nothing');
console.log(`All ${TASKS} acknowledged tasks completed: none was lost or stuck.`);
process.exit(0);
