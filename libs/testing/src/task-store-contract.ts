import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { McpStoredTask, McpTaskStore } from '../../mcp/src';

type Task = McpStoredTask & Record<string, unknown>;
/** Stores a task. Ids sort by `n`. */
type Add = (n: number, fields?: Record<string, unknown>) => Promise<Task>;

/** Compares as JSON: a test runner's sandbox gives equal objects different prototypes. */
function same(actual: unknown, expected: unknown): void {
  assert.deepEqual(JSON.parse(JSON.stringify([actual])), JSON.parse(JSON.stringify([expected])));
}

const RULES: Record<string, (store: McpTaskStore, add: Add, run: string) => Promise<void>> = {
  async 'keeps a task whole, with the fields it does not know'(store, add) {
    const task = await add(1, {
      format: 99,
      more: { list: [], map: {}, none: null, text: 'é😀"\n', big: 2 ** 53 - 1 },
    });
    same(await store.get(task.taskId), task);
  },

  async 'knows no task that was not created'(store, add) {
    const task = await add(1);
    const taskId = `${task.taskId}0`;
    assert.equal(await store.get(taskId), undefined);
    assert.equal(await store.replace({ ...task, taskId, revision: 2 }), false);
    assert.equal(await store.delete(taskId), false);
  },

  async 'shares no object with its callers'(store, add) {
    const task = await add(1, { note: 'stored' });
    task.note = 'changed after create';
    ((await store.get(task.taskId)) as Task).note = 'changed after get';
    assert.equal(((await store.get(task.taskId)) as Task).note, 'stored');
  },

  async 'replaces a task only with its next revision'(store, add) {
    const task = await add(1, { dropped: true });
    const { dropped, ...next } = { ...task, dropped: undefined, revision: 2 };
    assert.equal(await store.replace({ ...next, revision: 1 }), false);
    assert.equal(await store.replace({ ...next, revision: 3 }), false);
    same(await store.get(task.taskId), task);
    assert.equal(await store.replace(next), true);
    same(await store.get(task.taskId), next);
  },

  async 'lets exactly one of many concurrent replacements win'(store, add) {
    const task = await add(1);
    const rivals = Array.from({ length: 20 }, (_, rival) => ({ ...task, revision: 2, rival }));
    const won = await Promise.all(rivals.map((rival) => store.replace(rival)));
    assert.equal(won.filter(Boolean).length, 1);
    same(await store.get(task.taskId), rivals[won.indexOf(true)]);
  },

  async 'lists in the order of ids, a page at a time'(store, add, run) {
    const [c, a, b] = [await add(3), await add(1), await add(2)];
    same(await store.list({ owner: a.owner, limit: 2 }), [a, b]);
    same(await store.list({ owner: a.owner, after: b.taskId, limit: 2 }), [c]);
    same(await store.list({ owner: a.owner, after: c.taskId, limit: 2 }), []);
    same(await store.list({ after: run, limit: 3 }), [a, b, c]);
  },

  async "lists one owner's tasks apart from another's, and the anonymous apart from all"(store, add, run) {
    const [own, other, anonymous] = [await add(1), await add(2, { owner: `${run}:2` }), await add(3, { owner: '' })];
    same(await store.list({ owner: own.owner, limit: 10 }), [own]);
    same(await store.list({ owner: other.owner, limit: 10 }), [other]);
    same(await store.list({ owner: '', after: run, limit: 1 }), [anonymous]);
  },

  async 'deletes a task for good, and still pages past it'(store, add) {
    const [a, b] = [await add(1), await add(2)];
    assert.equal(await store.delete(a.taskId), true);
    assert.equal(await store.get(a.taskId), undefined);
    assert.equal(await store.replace({ ...a, revision: 2 }), false);
    same(await store.list({ owner: a.owner, limit: 1 }), [b]);
    same(await store.list({ owner: a.owner, after: a.taskId, limit: 1 }), [b]);
  },

  async 'forgets a task once it has expired, even one that was replaced'(store, add) {
    const [brief, lasting] = [await add(1, { expiresAt: Date.now() + 200 }), await add(2)];
    const revision = (await store.replace({ ...brief, revision: 2 })) ? 3 : 2;
    // The store's clock may be another machine's.
    while ((await store.get(brief.taskId)) && Date.now() < brief.expiresAt + 2000) await sleep(25);
    assert.equal(await store.get(brief.taskId), undefined);
    assert.equal(await store.replace({ ...brief, revision }), false);
    same(await store.list({ owner: brief.owner, limit: 1 }), [lasting]);
    assert.equal(await store.delete(brief.taskId), false);
  },
};

/**
 * Tests a task store against the contract of `McpTaskStore`, under any test runner. Rejects with the first rule that
 * the store breaks. It needs room for three tasks, and deletes those it makes.
 *
 * @example it('is a task store', () => checkTaskStore(new SqlTaskStore(db)));
 */
export async function checkTaskStore(store: McpTaskStore): Promise<void> {
  for (const [rule, check] of Object.entries(RULES)) {
    const run = randomUUID().replaceAll('-', '');
    const made: string[] = [];
    const add: Add = async (n, fields) => {
      const task = { format: 1, taskId: run + n, revision: 1, owner: run, expiresAt: Date.now() + 60_000, ...fields };
      made.push(task.taskId);
      assert.equal(await store.create(task), true, 'create() must resolve with true');
      return task;
    };
    try {
      await check(store, add, run);
    } catch (cause) {
      throw new Error(`A task store ${rule}, but this one does not: ${(cause as Error).message}`, { cause });
    } finally {
      await Promise.allSettled(made.map(async (taskId) => store.delete(taskId)));
    }
  }
}
