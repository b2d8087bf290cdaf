import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fail } from './cluster.mjs';

const _meta = {
  'io.modelcontextprotocol/protocolVersion': '2026-07-28',
  'io.modelcontextprotocol/clientCapabilities': {
    elicitation: {},
    extensions: { 'io.modelcontextprotocol/tasks': {} },
  },
};

export async function inParallel(items, work) {
  const left = [...items];
  const lane = async () => {
    while (left.length > 0) await work(left.shift());
  };
  await Promise.all(Array.from({ length: 8 }, lane));
}

/** A 2026 client that submits tasks, tries again where a real one would, and counts how they end. */
export class Client {
  counts = { acknowledged: 0, completed: 0, lost: 0, wrong: 0, requestsRetried: 0 };
  /** The arguments of the acknowledged tasks whose end has not been seen, by id. */
  open = new Map();

  constructor(origin) {
    this.origin = origin;
  }

  /** The JSON-RPC response, or undefined where a client would try again. */
  async send(method, params, origin = this.origin) {
    const headers = {
      'content-type': 'application/json',
      accept: 'application/json',
      'mcp-protocol-version': '2026-07-28',
      'mcp-method': method,
      'mcp-name': params.name ?? params.taskId,
    };
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params: { ...params, _meta } });
    const reply = await new Promise((resolve, reject) =>
      request(`${origin}/mcp`, { method: 'POST', headers }, resolve).on('error', reject).end(body),
    )
      .then(json)
      .catch(() => undefined);
    if (reply && !reply.error?.data?.retryable) return reply;
    this.counts.requestsRetried++;
    await sleep(100);
    return undefined;
  }

  async submit(args, origin) {
    let reply;
    while (!reply) reply = await this.send('tools/call', { name: 'square', arguments: args }, origin);
    if (!reply.result?.taskId) fail(`Task ${args.n} was not accepted: ${JSON.stringify(reply)}`);
    this.open.set(reply.result.taskId, args);
    this.counts.acknowledged++;
  }

  /** Polls until no task is open and `more` is false. Fails the run unless all have completed with the right result. */
  async follow(more = () => false) {
    for (;;) {
      await inParallel(this.open, (task) => this.poll(task));
      if (this.open.size === 0 && !more()) break;
      await sleep(2000);
    }
    if (this.counts.completed < this.counts.acknowledged)
      fail(`Not all tasks completed: ${JSON.stringify(this.counts)}`);
  }

  async poll([taskId, { n, negate }]) {
    const reply = await this.send('tasks/get', { taskId });
    const status = reply?.result?.status;
    if (!reply || status === 'working') return;
    if (status === 'input_required') {
      return this.send('tasks/update', { taskId, inputResponses: { factor: { action: 'accept', content: { n } } } });
    }
    const right = reply.result?.result?.content[0].text === `${negate ? -n * n : n * n}`;
    const end = right ? 'completed' : reply.error?.code === -32602 ? 'lost' : 'wrong';
    if (++this.counts[end] <= 3 && !right) console.error(`Task ${n} is ${end}: ${JSON.stringify(reply)}`);
    this.open.delete(taskId);
  }
}
