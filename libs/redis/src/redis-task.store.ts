import type { McpStoredTask, McpTaskStore } from '../../mcp/src';
import { type CountedTask, type Limits, tooManyTasksOfCaller } from '../../mcp/src/internal';
import type { RedisConnections, Script } from './redis-connections';
import type { Replication } from './replication';

/*
 * The keys, after the server's prefix:
 * task:<id>             a hash of revision, owner (SHA-1), caller and task (JSON, with its own `format`)
 * task-expiry           a sorted set of <owner><id> by time of expiry, to count tasks and to clean the index
 * task-index            a sorted set of <owner><id> and *<id> in text order, to list one owner's tasks or all
 * task-caller:<caller>  a sorted set of <id> by time of expiry, only where `limits.maxTasksPerCaller` is set
 */
const COMMON = `
local call = redis.call
local base = ARGV[1]
local expiry, index = base .. 'task-expiry', base .. 'task-index'
local function keyOf(id) return base .. 'task:' .. id end
local function callerKeyOf(caller) return base .. 'task-caller:' .. caller end
local function clock()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
local function unlist(member)
  call('ZREM', expiry, member)
  call('ZREM', index, member, '*' .. member:sub(41))
end
local function tidy(now, most)
  for _, member in ipairs(call('ZRANGEBYSCORE', expiry, '-inf', '(' .. now, 'LIMIT', 0, most)) do unlist(member) end
end
`;

const CREATE = `${COMMON}
local id, owner, now = ARGV[3], redis.sha1hex(ARGV[4]), clock()
local ofCaller = ARGV[8] ~= '' and callerKeyOf(ARGV[8])
if ofCaller and call('ZCOUNT', ofCaller, '(' .. now, '+inf') >= tonumber(ARGV[9]) then return -1 end
if call('ZCOUNT', expiry, '(' .. now, '+inf') >= tonumber(ARGV[2]) then return 0 end
call('HSET', keyOf(id), 'revision', ARGV[5], 'owner', owner, 'task', ARGV[7])
if ofCaller then
  call('HSET', keyOf(id), 'caller', ARGV[8])
  call('ZREMRANGEBYSCORE', ofCaller, '-inf', now)
  call('ZADD', ofCaller, ARGV[6], id)
  call('PEXPIREAT', ofCaller, call('ZRANGE', ofCaller, -1, -1, 'WITHSCORES')[2])
end
call('PEXPIREAT', keyOf(id), ARGV[6])
call('ZADD', expiry, ARGV[6], owner .. id)
call('ZADD', index, 0, owner .. id, 0, '*' .. id)
local latest = call('ZRANGE', expiry, -1, -1, 'WITHSCORES')[2]
call('PEXPIREAT', expiry, latest)
call('PEXPIREAT', index, latest)
tidy(now, 16)
return 1`;

const REPLACE = `${COMMON}
if tonumber(call('HGET', keyOf(ARGV[2]), 'revision')) ~= ARGV[3] - 1 then return 0 end
call('HSET', keyOf(ARGV[2]), 'revision', ARGV[3], 'task', ARGV[4])
return 1`;

const LIST = `${COMMON}
local prefix, limit, found = ARGV[2] == '1' and redis.sha1hex(ARGV[3]) or '*', tonumber(ARGV[5]), {}
local from = prefix .. ARGV[4]
tidy(clock(), 1000)
while #found < limit do
  local members = call('ZRANGEBYLEX', index, '(' .. from, '(' .. prefix .. '\\255', 'LIMIT', 0, limit - #found)
  if #members == 0 then break end
  for _, member in ipairs(members) do
    found[#found + 1] = call('HGET', keyOf(member:sub(#prefix + 1)), 'task') or nil
    from = member
  end
end
return found`;

const DELETE = `${COMMON}
local owner, caller = unpack(call('HMGET', keyOf(ARGV[2]), 'owner', 'caller'))
if not owner then return 0 end
if caller then call('ZREM', callerKeyOf(caller), ARGV[2]) end
unlist(owner .. ARGV[2])
return call('UNLINK', keyOf(ARGV[2]))`;

/** Tasks in Redis, within `maxTasks` and `maxTasksPerCaller` over all replicas. */
export class RedisTaskStore implements McpTaskStore {
  private readonly lua: Record<'create' | 'replace' | 'delete', Script<number>> & { list: Script<string[]> };

  constructor(
    private readonly redis: RedisConnections,
    private readonly replication: Replication,
    private readonly keyPrefix: string,
    private readonly limits: Limits,
  ) {
    this.lua = {
      create: redis.script('mcpTask_create', CREATE, keyPrefix, limits.maxTasks),
      replace: redis.script('mcpTask_replace', REPLACE, keyPrefix),
      list: redis.script('mcpTask_list', LIST, keyPrefix),
      delete: redis.script('mcpTask_delete', DELETE, keyPrefix),
    };
  }

  async create(task: CountedTask): Promise<boolean> {
    const { taskId, owner, revision, expiresAt, caller = '' } = task;
    const perCaller = this.limits.maxTasksPerCaller;
    const args = [taskId, owner, revision, Math.ceil(expiresAt), JSON.stringify(task), caller, perCaller];
    const reply = await this.replication.confirmed(() => this.lua.create(...args));
    if (reply === -1) throw tooManyTasksOfCaller(perCaller);
    return reply === 1;
  }

  async get(taskId: string): Promise<McpStoredTask | undefined> {
    const json = await this.redis.run(() => this.redis.commands.hget(`${this.keyPrefix}task:${taskId}`, 'task'));
    return json === null ? undefined : (JSON.parse(json) as McpStoredTask);
  }

  async replace(task: McpStoredTask): Promise<boolean> {
    const json = JSON.stringify(task);
    return (await this.replication.confirmed(() => this.lua.replace(task.taskId, task.revision, json))) === 1;
  }

  async list({ owner, after, limit }: { owner?: string; after?: string; limit: number }): Promise<McpStoredTask[]> {
    const found = await this.lua.list(owner === undefined ? 0 : 1, owner ?? '', after ?? '', limit);
    return found.map((json) => JSON.parse(json) as McpStoredTask);
  }

  async delete(taskId: string): Promise<boolean> {
    return (await this.replication.confirmed(() => this.lua.delete(taskId))) === 1;
  }
}
