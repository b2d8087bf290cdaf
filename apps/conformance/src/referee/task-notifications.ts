import assert from 'node:assert/strict';
import type { Check } from './verdict';

/** The suite skips this scenario for every server, without sending a request. */
export const EMPTY_SCENARIO = 'tasks-status-notifications';

const REVISION = '2026-07-28';
const META = {
  'io.modelcontextprotocol/protocolVersion': REVISION,
  'io.modelcontextprotocol/clientCapabilities': { extensions: { 'io.modelcontextprotocol/tasks': {} } },
};

type Fields = Record<string, unknown>;

interface Message {
  method?: string;
  params?: Fields;
  result?: Fields;
}

/** Sends a request, and yields the messages of its reply, whether that is JSON or a stream. */
async function* send(url: string, signal: AbortSignal, method: string, params: Fields): AsyncGenerator<Message, void> {
  const name = params.name ?? params.taskId;
  const headers = {
    accept: 'application/json, text/event-stream',
    'content-type': 'application/json',
    'mcp-protocol-version': REVISION,
    'mcp-method': method,
    ...(typeof name === 'string' && { 'mcp-name': name }),
  };
  const body = JSON.stringify({ jsonrpc: '2.0', id: method, method, params: { ...params, _meta: META } });
  const reply = await fetch(url, { method: 'POST', headers, body, signal });
  assert(reply.body, `${method} was answered with ${reply.status} and no body`);
  if (!reply.headers.get('content-type')?.startsWith('text/event-stream')) {
    yield (await reply.json()) as Message;
    return;
  }
  let rest = '';
  for await (const chunk of reply.body.pipeThrough(new TextDecoderStream())) {
    const lines = (rest + chunk).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) if (line.startsWith('data:')) yield JSON.parse(line.slice('data:'.length)) as Message;
  }
}

async function watchTask(url: string, signal: AbortSignal): Promise<void> {
  const call = async (method: string, params: Fields): Promise<Fields> => {
    const { value: reply } = await send(url, signal, method, params).next();
    assert(reply?.result, `${method} gave no result: ${JSON.stringify(reply)}`);
    return reply.result;
  };
  const { taskId } = await call('tools/call', { name: 'slow_compute', arguments: { seconds: 60 } });
  const stream = send(url, signal, 'subscriptions/listen', { notifications: { taskIds: [taskId] } });
  const { value: first } = await stream.next();
  assert.equal(first?.method, 'notifications/subscriptions/acknowledged');
  assert.deepEqual(first.params?.notifications, { taskIds: [taskId] });

  await call('tasks/cancel', { taskId });
  for await (const { method, params } of stream) {
    assert.equal(method, 'notifications/tasks');
    if (params?.status === 'working') continue;
    assert.equal(params?.status, 'cancelled');
    const { _meta, resultType, ...polled } = await call('tasks/get', { taskId });
    const tag = { 'io.modelcontextprotocol/subscriptionId': 'subscriptions/listen' };
    return assert.deepEqual(params, { ...polled, _meta: tag });
  }
  assert.fail('The stream ended before the task did');
}

/** Checks what the empty scenario describes: a listener hears of a task's end, in the words of `tasks/get`. */
export async function checkTaskNotifications(url: string): Promise<Check> {
  const id = 'own-task-notifications';
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(new Error('No notification came in 15 seconds')), 15_000);
  try {
    await watchTask(url, controller.signal);
    return { id, status: 'SUCCESS' };
  } catch (error) {
    return { id, status: 'FAILURE', errorMessage: String(error) };
  } finally {
    clearTimeout(timer);
    controller.abort();
  }
}
