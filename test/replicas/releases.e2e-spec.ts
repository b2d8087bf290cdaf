import { randomUUID } from 'node:crypto';
import { Transform, Type } from 'class-transformer';
import { IsBoolean, IsIn, IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import { McpRegistry } from 'nestjs-mcp-module';
import { until } from '../support/app';
import { textOf } from '../support/clients';
import { describeRedis } from '../support/redis';
import { taskClient } from '../support/tasks';
import { useReplicas } from './cluster';

class Purge {
  @IsInt() days!: number;
}
class DryPurge extends Purge {
  @IsOptional() @IsBoolean() dryRun?: boolean;
}
class DryByDefault extends Purge {
  @IsBoolean() dryRun = true;
}
class WetByDefault extends Purge {
  @IsBoolean() dryRun = false;
}
class InHours {
  @Transform(({ value }) => value * 24) @IsInt() days!: number;
}
class Stamped extends Purge {
  @IsString() id: string = randomUUID();
  @IsInt() at: number = Date.now();
  @IsInt() second: number = Math.floor(Date.now() / 1000);
}
const listOf = (item: new () => object) => {
  class List {
    @ValidateNested({ each: true }) @Type(() => item) steps!: object[];
  }
  return { input: List };
};
const modes = (...values: string[]) => {
  class Mode {
    @IsIn(values) mode!: string;
  }
  return { input: Mode };
};
const raw = (...names: string[]) => ({
  inputSchema: { type: 'object', properties: Object.fromEntries(names.map((name) => [name, {}])) },
});

/** By the name of the tool: its input where the task is accepted, that of another release, and the arguments. */
type Cases = Record<string, [accepting: object, other: object, args: object]>;
const dry = { days: 1, dryRun: true };
const DIFFERENT: Cases = {
  unknown_property: [{ input: DryPurge }, { input: Purge }, dry],
  dropped_property: [{ input: Purge }, { input: DryPurge }, dry],
  nested_property: [listOf(DryPurge), listOf(Purge), { steps: [{ days: 2 }, dry] }],
  unknown_default: [{ input: DryByDefault }, { input: Purge }, { days: 1 }],
  changed_default: [{ input: DryByDefault }, { input: WetByDefault }, { days: 1 }],
  changed_transform: [{ input: InHours }, { input: Purge }, { days: 1 }],
  unknown_value: [modes('wet', 'dry'), modes('wet'), { mode: 'dry' }],
  undeclared_in_json_schema: [raw('days', 'dryRun'), raw('days'), dry],
};
const ALIKE: Cases = {
  unused_property: [{ input: DryPurge }, { input: Purge }, { days: 1 }],
  new_default: [{ input: Purge }, { input: WetByDefault }, { days: 1 }],
  overridden_default: [{ input: DryByDefault }, { input: WetByDefault }, dry],
  unknown_to_both: [{ input: Purge }, { input: DryPurge }, { days: '1', comment: 'none' }],
  changing_defaults: [{ input: Stamped }, { input: Stamped }, { days: 1 }],
};

describeRedis('replicas of two releases', () => {
  const cluster = useReplicas();

  async function add(cases: Cases, release: 0 | 1, worker: boolean) {
    const replica = await cluster.add({ providers: [], tasks: { worker } });
    for (const [name, inputs] of Object.entries(cases)) {
      const handler = () => `${name} ran on ${release}`;
      replica.app.get(McpRegistry).addTool({ name, task: 'required', ...inputs[release], handler });
    }
    return replica;
  }
  async function submit(cases: Cases) {
    const client = await taskClient('extension', (await add(cases, 0, false)).url);
    const ids = await Promise.all(Object.entries(cases).map(([name, [, , args]]) => client.start(name, args)));
    const texts = () => Promise.all(ids.map(async (taskId) => textOf((await client.outcome(taskId)).result)));
    return { client, ids, texts };
  }
  const keyOf = (name: string) => `${cluster.prefix}:shop%2Fmcp:${name}`;
  const storedTask = async (taskId: string) =>
    JSON.parse((await cluster.redis.client.hget(keyOf(`task:${taskId}`), 'task'))!);

  it('leave a task to a worker that reads its arguments as they were accepted', async () => {
    const { ids, texts } = await submit(DIFFERENT);
    await add(DIFFERENT, 1, true);
    for (const taskId of ids) await until(async () => (await storedTask(taskId)).work?.passes !== undefined, 10_000);
    await add(DIFFERENT, 0, true);
    expect(await texts()).toEqual(Object.keys(DIFFERENT).map((name) => `${name} ran on 0`));
  });

  it("run each other's tasks where the difference does not touch the call", async () => {
    const { texts } = await submit(ALIKE);
    await add(ALIKE, 1, true);
    expect(await texts()).toEqual(Object.keys(ALIKE).map((name) => `${name} ran on 1`));
  });

  it('fail a task that no worker would take, and name the argument', async () => {
    const { nested_property, unknown_value } = DIFFERENT;
    const { client, ids } = await submit({ nested_property, unknown_value });
    for (const taskId of ids) {
      const task = await storedTask(taskId);
      task.work.passes = 59;
      await cluster.redis.client.hset(keyOf(`task:${taskId}`), 'task', JSON.stringify(task));
    }
    await add(DIFFERENT, 1, true);
    expect((await client.outcome(ids[0])).error.message).toContain('"steps[1].dryRun"');
    expect((await client.outcome(ids[1])).result).toMatchObject({
      isError: true,
      content: [{ text: expect.stringContaining('mode') }],
    });
  });

  it('store a task that the first release can show, under a job that its workers leave alone', async () => {
    const [taskId] = (await submit({ purge: DIFFERENT.unknown_property })).ids;
    const job = JSON.parse((await cluster.redis.client.hget(keyOf(`jobs:${taskId}.0`), 'data'))!);
    expect([(await storedTask(taskId)).format, job.format]).toEqual([1, 1.1]);
  });
});
