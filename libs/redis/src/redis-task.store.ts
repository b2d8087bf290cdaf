import type { McpStoredTask, McpTaskStore } from '../../mcp/src';
import type { RedisConnections, Script } from './redis-connections';

/*
 * task:<id>      a hash of revision, owner (hashed) and task (JSON, with its own `format`); expires with the task
 * task-expiry    <owner hash><id>, by time of expiry: used to count tasks and to find expired index entries
 * task-index     <owner hash><id> and *<id>, in the order of ids
 */
const COMMON = `
local call = redis.call
local base = ARGV[1]
local expiry, index = base .. 'task-expiry', base .. 'task-index'
local function keyOf(id) return base .. 'task:' .. id end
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
if call('ZCOUNT', expiry, '(' .. now, '+inf') >= tonumber(ARGV[2]) then return 0 end
call('HSET', keyOf(id), 'revision', ARGV[5], 'owner', owner, 'task', ARGV[7])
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
local owner = call('HGET', keyOf(ARGV[2]), 'owner')
if not owner then return 0 end
unlist(owner .. ARGV[2])
return call('UNLINK', keyOf(ARGV[2]))`;

/** Tasks in Redis, `maxTasks` at most over all replicas. */
export class RedisTaskStore implements McpTaskStore {
  private readonly lua: Record<'create' | 'replace' | 'delete', Script<number>> & { list: Script<string[]> };

  constructor(
    private readonly redis: RedisConnections,
    private readonly keyPrefix: string,
    maxTasks: number,
  ) {
    this.lua = {
      create: redis.script('mcpTask_create', CREATE, keyPrefix, maxTasks),
      replace: redis.script('mcpTask_replace', REPLACE, keyPrefix),
      list: redis.script('mcpTask_list', LIST, keyPrefix),
      delete: redis.script('mcpTask_delete', DELETE, keyPrefix),
    };
  }

  async create(task: McpStoredTask): Promise<boolean> {
    const { taskId, owner, revision, expiresAt } = task;
    return (await this.lua.create(taskId, owner, revision, Math.ceil(expiresAt), JSON.stringify(task))) === 1;
  }

  async get(taskId: string): Promise<McpStoredTask | undefined> {
    const json = await this.redis.run(() => this.redis.commands.hget(`${this.keyPrefix}task:${taskId}`, 'task'));
    return json === null ? undefined : (JSON.parse(json) as McpStoredTask);
  }

  async replace(task: McpStoredTask): Promise<boolean> {
    return (await this.lua.replace(task.taskId, task.revision, JSON.stringify(task))) === 1;
  }

  async list({ owner, after, limit }: { owner?: string; after?: string; limit: number }): Promise<McpStoredTask[]> {
    const found = await this.lua.list(owner === undefined ? 0 : 1, owner ?? '', after ?? '', limit);
    return found.map((json) => JSON.parse(json) as McpStoredTask);
  }

  async delete(taskId: string): Promise<boolean> {
    return (await this.lua.delete(taskId)) === 1;
  }
}
