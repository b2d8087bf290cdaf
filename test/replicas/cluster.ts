import { Injectable } from '@nestjs/common';
import { McpContext, type McpModuleOptions, Resource, Tool } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { afterTest } from '../support/cleanup';
import { useRedis } from '../support/redis';
import { RoundRobinProxy } from '../support/sockets';
import { Bench, CountDto, NameDto, Workshop } from '../tasks/workshop';
import { type StartWorkshop, useWorkshops } from '../tasks/workshops';

/** What the replicas serve beside the task tools. */
@Injectable()
export class Counter {
  constructor(private readonly bench: Bench) {}

  @Tool()
  async confirm(ctx: McpContext) {
    await ctx.once('step', () => this.bench.events.push('step confirm'));
    return (await ctx.elicit('many', CountDto, 'How many?')).content!.count;
  }

  @Tool()
  chat(ctx: McpContext) {
    ctx.log.warning('careful');
    ctx.log.error('too late');
    return ctx.client.name;
  }

  @Resource({ uri: 'notes://{name}' })
  note({ name }: NameDto) {
    return name;
  }
}

type Replica = Awaited<ReturnType<StartWorkshop>>;
type ReplicaOptions = McpModuleOptions & { via?: string; prefix?: string; providers?: any[] };

/** Replicas on one Redis, with keys of their own in each test. Call it in a `describeRedis`. */
export function useReplicas() {
  const start = useWorkshops();
  const redis = useRedis();
  const cluster = {
    redis,
    prefix: '',
    /** `via` stands in for the URL of Redis. */
    add({ via, prefix, providers = [Workshop, Counter], ...options }: ReplicaOptions = {}): Promise<Replica> {
      const backend = redisBackend({ url: via ?? redis.url, prefix: prefix ?? cluster.prefix });
      return start({ name: 'shop', secret: 'the same everywhere', backend, ...options }, { providers });
    },
    /** Three replicas behind a balancer, which follows changes to `replicas`. */
    async balanced(options?: ReplicaOptions) {
      const replicas = [await cluster.add(options), await cluster.add(options), await cluster.add(options)];
      const balancer = new RoundRobinProxy(() => replicas.map(({ url }) => url));
      afterTest(() => balancer.close());
      const count = (event: string) => replicas.reduce((sum, { bench }) => sum + bench.count(event), 0);
      return { replicas, url: `${await balancer.listen()}/mcp`, count };
    },
  };
  beforeEach(() => void (cluster.prefix = redis.prefix()));
  return cluster;
}
