import { redisBackend } from 'nestjs-mcp-module/redis';
import { useBackends } from '../../libs/mcp/src/backend/backend-contract.fixture';
import { memoryBackend } from '../../libs/mcp/src/backend/memory.backend';
import type { McpBackend } from '../../libs/mcp/src/internal';
import { until } from '../support/app';
import { describeRedis, useRedis } from '../support/redis';

const HOUR = 3_600_000;

function recordContract(backend: () => McpBackend): void {
  const open = useBackends();

  it('writes on a condition only to a record that is there and unchanged', async () => {
    const { records } = await open(backend());
    expect(await records.set('a', '1', { ttlMs: HOUR, expected: '' })).toBe(false);
    await records.set('a', 'é😀', { ttlMs: HOUR });
    const swap = async (value: string) => records.set('a', value, { ttlMs: HOUR, expected: 'é😀' });
    expect(await Promise.all([swap('2'), swap('3')])).toEqual([true, false]);
    expect([await records.get('a'), await records.delete('a'), await records.delete('a')]).toEqual(['2', true, false]);
  });

  it('forgets a record and its place in a group when it expires', async () => {
    const { records } = await open(backend());
    const group = { name: 'g', max: 5 };
    await records.set('long', '', { ttlMs: HOUR, group });
    await records.set('short', '', { ttlMs: 1, group });
    await until(async () => (await records.get('short')) === undefined);
    expect(await records.keysOf('g')).toEqual(['long']);
  });

  it('makes room in a full group at the cost of the member that expires first, and of no other record', async () => {
    const { records } = await open(backend());
    const put = async (key: string, hours: number) =>
      records.set(key, key, { ttlMs: hours * HOUR, group: { name: 'g', max: 2 } });
    await put('left', 1);
    await records.set('left', 'left', { ttlMs: HOUR });
    await put('deleted', 9);
    await records.delete('deleted');
    for (const [key, hours] of [
      ['a', 4],
      ['b', 3],
      ['a', 5],
      ['c', 2],
    ] as const)
      await put(key, hours);
    expect((await records.keysOf('g')).sort()).toEqual(['a', 'c']);
    expect([await records.get('b'), await records.get('left')]).toEqual([undefined, 'left']);
  });

  it('makes room in a full share before the group, and keeps no trace of what either dropped', async () => {
    const { records } = await open(backend());
    let hours = 0;
    const put = async (key: string) =>
      records.set(key, key, { ttlMs: ++hours * HOUR, group: { name: 'g', max: 3 }, share: { name: key[0], max: 2 } });
    const keysOf = async (name: string) => (await records.keysOf(name)).sort();
    for (const key of ['a1', 'b1', 'b2', 'b3', 'b4']) await put(key);
    expect(await keysOf('g')).toEqual(['a1', 'b3', 'b4']);
    await put('c1');
    await records.set('b3', 'left', { ttlMs: HOUR });
    expect([await keysOf('g'), await keysOf('a'), await keysOf('b')]).toEqual([['b4', 'c1'], [], ['b4']]);
  });
}

describe('records in memory', () => recordContract(memoryBackend));

describeRedis('records in Redis', () => {
  const redis = useRedis();
  recordContract(() => redisBackend({ url: redis.url, prefix: redis.prefix() }));
});
