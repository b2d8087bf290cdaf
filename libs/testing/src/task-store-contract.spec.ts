import { MemoryTaskStore } from '../../mcp/src/backend/memory-task.store';
import type { McpTaskStore } from '../../mcp/src/backend/task-store';
import { checkTaskStore } from './task-store-contract';

describe('checkTaskStore', () => {
  it('passes the memory store, and leaves it empty', async () => {
    const store = new MemoryTaskStore(3);
    await checkTaskStore(store);
    expect(await store.list({ limit: 10 })).toEqual([]);
  });

  const flaws: [string, (store: McpTaskStore) => Partial<McpTaskStore>][] = [
    [
      'keeps a task whole',
      (store) => ({
        create: ({ format, taskId, revision, owner, expiresAt }) =>
          store.create({ format, taskId, revision, owner, expiresAt }),
      }),
    ],
    [
      'exactly one of many',
      (store) => ({
        async replace(task) {
          if ((await store.get(task.taskId))?.revision !== task.revision - 1) return false;
          await store.replace(task);
          return true;
        },
      }),
    ],
    [
      'the anonymous apart',
      (store) => ({ list: (query) => store.list({ ...query, owner: query.owner || undefined }) }),
    ],
    ['in the order of ids', (store) => ({ list: async (query) => (await store.list(query)).reverse() })],
    ['deletes a task for good', (store) => ({ delete: async (taskId) => Boolean(await store.get(taskId)) })],
  ];

  it.each(flaws)('names the rule "%s" to a store that breaks it', async (rule, flaw) => {
    const store = new MemoryTaskStore(100);
    await expect(checkTaskStore(Object.assign(Object.create(store), flaw(store)))).rejects.toThrow(rule);
  });
});
