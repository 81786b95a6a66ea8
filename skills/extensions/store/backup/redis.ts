import { dirname, join } from 'node:path';
import { escapeGlob, RedisConnection } from '../redis/connection.js';
import { RedisSchedules } from '../redis/schedules.js';
import type { BackEnd } from './back-end.js';
import { snapshot, withConnection } from './file.js';
import { type KeyDump, tablesFrom } from './from-redis.js';
import { readTables, writeTables } from './tables.js';
import { commandsFor } from './to-redis.js';

/** One script moves all the data, which takes longer than a command usually may. */
const commandTimeoutMs = 300_000;
const commandsPerArgument = 1000;

/**
 * Lists the keys that hold the project's data, given its prefix. Those of a project whose prefix
 * merely starts with this one are left out, and so is what BullMQ keeps for its own purposes.
 */
const findKeys = `
local prefix = ARGV[1]
local shapes = {
  '^state:', '^session:', '^claim:', '^journal:', '^schedules$', '^schedules:wake$', '^slots$',
  '^slots:', '^bull:jobs:'
}
local function isData(name)
  if name == 'bull:jobs:meta' or name == 'bull:jobs:events' then return false end
  if name == 'bull:jobs:stalled-check' or name == 'bull:jobs:marker' then return false end
  for _, shape in ipairs(shapes) do
    if string.find(name, shape) then return true end
  end
end
local keys, isListed, cursor = {}, {}, '0'
repeat
  local page = redis.call('SCAN', cursor, 'MATCH', ARGV[2], 'COUNT', 1000)
  cursor = page[1]
  for _, key in ipairs(page[2]) do
    if not isListed[key] and isData(string.sub(key, #prefix + 1)) then keys[#keys + 1] = key end
    isListed[key] = true
  end
until cursor == '0'`;

/** It is one script, so that no write falls between two of its reads. */
const dumpScript = `${findKeys}
local readers = {
  string = function(key) return { redis.call('GET', key) } end,
  hash = function(key) return redis.call('HGETALL', key) end,
  list = function(key) return redis.call('LRANGE', key, 0, -1) end,
  zset = function(key) return redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') end
}
local dump = {}
for _, key in ipairs(keys) do
  local read = readers[redis.call('TYPE', key).ok]
  if read then
    dump[#dump + 1] = { string.sub(key, #prefix + 1), redis.call('PTTL', key), read(key) }
  end
end
return dump`;

/**
 * The arguments from the fourth on are lists of commands, as JSON. Redis cannot undo a script, so
 * what can fail comes first: a full server refuses a script's first write, and no later one.
 */
const restoreScript = `${findKeys}
if #keys > 0 and ARGV[3] ~= 'replace' then return 0 end
local batches = {}
for index = 4, #ARGV do batches[#batches + 1] = cjson.decode(ARGV[index]) end
redis.call('SET', prefix .. 'format', redis.call('GET', prefix .. 'format'))
for _, key in ipairs(keys) do redis.call('UNLINK', key) end
for _, batch in ipairs(batches) do
  for _, command in ipairs(batch) do
    redis.call(command[1], prefix .. command[2], unpack(command, 3))
  end
end
return 1`;

export class RedisBackEnd implements BackEnd {
  constructor(
    private readonly url: string,
    private readonly prefix: string,
    private readonly root: string,
  ) {}

  async copyTo(target: string): Promise<void> {
    const dump = (await this.runScript(dumpScript, [])) as KeyDump[];
    const working = join(dirname(target), 'redis.db');
    withConnection(working, (db) => writeTables(db, tablesFrom(dump, Date.now())));
    snapshot(working, target);
  }

  async restoreFrom(backup: string, { replace }: { replace: boolean }): Promise<boolean> {
    const commands = commandsFor(withConnection(backup, readTables), Date.now());
    const values = [replace ? 'replace' : 'keep'];
    for (let from = 0; from < commands.length; from += commandsPerArgument) {
      const batch = commands.slice(from, from + commandsPerArgument);
      // Lua would round a number to 14 digits on its way to a command.
      values.push(JSON.stringify(batch.map((command) => command.map(String))));
    }
    return this.withRedis(undefined, async (redis) => {
      const schedules = new RedisSchedules(redis);
      const earlier = await schedules.list();
      if ((await this.runScript(restoreScript, values)) === 0) return false;
      // The data is restored, and the sweep stands in for a scheduler that is missing.
      await schedules.retimeAll(earlier).catch(() => {});
      return true;
    });
  }

  private async runScript(lua: string, values: string[]): Promise<unknown> {
    // A server that does not answer at all is found out within the usual time.
    await this.withRedis(undefined, (redis) => redis.use((client) => client.ping()));
    return this.withRedis(commandTimeoutMs, (redis) => {
      const prefix = redis.key('');
      return redis.script(lua, [], [prefix, `${escapeGlob(prefix)}*`, ...values]);
    });
  }

  private async withRedis<Result>(
    timeoutMs: number | undefined,
    work: (redis: RedisConnection) => Promise<Result>,
  ): Promise<Result> {
    const redis = new RedisConnection(this.url, this.prefix, this.root, timeoutMs);
    try {
      return await work(redis);
    } finally {
      await redis.close();
    }
  }
}
