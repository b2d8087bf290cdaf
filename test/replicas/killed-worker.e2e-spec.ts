import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { until } from '../support/app';
import { textOf } from '../support/clients';
import { describeRedis } from '../support/redis';
import { taskClient } from '../support/tasks';
import { useReplicas } from './cluster';

describeRedis('a worker process that is killed', () => {
  const cluster = useReplicas();
  let child: ChildProcess | undefined;
  afterEach(() => child?.kill('SIGKILL'));

  it('loses its task to another within 45 seconds, which repeats no finished step', async () => {
    const front = await cluster.add({ tasks: { worker: false } });
    const client = await taskClient('extension', front.url);
    const taskId = await client.start('hold');
    child = fork(join(__dirname, 'worker-process.cjs'), [cluster.redis.url, cluster.prefix], { execArgv: [] });
    await client.reach(taskId, ({ statusMessage }) => statusMessage === 'Holding job', 60_000);

    const heir = await cluster.add({ transports: [] });
    heir.bench.open('job');
    child.kill('SIGKILL');
    await once(child, 'exit');
    // No request nudges it: the queue alone must notice.
    await until(() => heir.bench.count('start job'), 45_000);
    expect(textOf((await client.outcome(taskId)).result)).toBe('done job');
    expect(heir.bench.events).toEqual(['start job']);
  }, 120_000);
});
