/**
 * Redis runs a script as one step, which is what makes a claim over several limits all or nothing.
 * A count is a hash from expiry to amount. Places are a sorted set of their holders, by the end of each lease.
 */
import type { ClientContext, Result } from "ioredis";
import { ITEM_OVERHEAD_BYTES } from "./cache-buckets.ts";
import { HELD_RETRY_MS } from "./ledger.ts";

const HELPERS = `
local now = tonumber(ARGV[1])
-- Lua would write a large number with an exponent.
local function whole(number) return string.format('%.0f', number) end
local function keepUntil(key, time)
  if redis.call('PTTL', key) < time - now then redis.call('PEXPIRE', key, whole(time - now)) end
end
local function amountAt(key, expiry) return tonumber(redis.call('HGET', key, expiry) or 0) end
local function add(key, amount, expiry)
  if amount == 0 or tonumber(expiry) <= now then return end
  local sum = amountAt(key, expiry) + amount
  if sum > 0 then redis.call('HSET', key, expiry, whole(sum)) else redis.call('HDEL', key, expiry) end
  keepUntil(key, tonumber(expiry))
end
local function hold(key, holder, leaseEnd)
  redis.call('ZADD', key, leaseEnd, holder)
  keepUntil(key, tonumber(leaseEnd))
end
`;

/** ARGV: now, holder, lease end, then amount, limit and expiry for each key. Gives the waits, the amounts at those expiries, and the sums. */
const TAKE = `
local function claim(i) return KEYS[i], tonumber(ARGV[3 * i + 1]), tonumber(ARGV[3 * i + 2]), ARGV[3 * i + 3] end
local function waitFor(key, amount, limit, expiry)
  if expiry == 'Infinity' then
    redis.call('ZREMRANGEBYSCORE', key, '-inf', ARGV[1])
    return redis.call('ZCARD', key) < limit and 0 or ${HELD_RETRY_MS}
  end
  local fields, live, excess = redis.call('HGETALL', key), {}, amount - limit
  for i = 1, #fields, 2 do
    local entry = { at = tonumber(fields[i]), amount = tonumber(fields[i + 1]) }
    if entry.at > now then
      live[#live + 1], excess = entry, excess + entry.amount
    else
      redis.call('HDEL', key, fields[i])
    end
  end
  if excess <= 0 then return 0 end
  table.sort(live, function(a, b) return a.at < b.at end)
  for _, entry in ipairs(live) do
    excess = excess - entry.amount
    if excess <= 0 then return entry.at - now end
  end
  return math.max(1, tonumber(expiry) - now)
end

local function sumOf(key)
  local sum = 0
  for _, amount in ipairs(redis.call('HVALS', key)) do sum = sum + tonumber(amount) end
  return sum
end

local waits, amounts, sums, fits = {}, {}, {}, true
for i = 1, #KEYS do
  waits[i] = waitFor(claim(i))
  fits = fits and waits[i] == 0
end
for i = 1, #KEYS do
  local key, amount, _, expiry = claim(i)
  if expiry == 'Infinity' then
    if fits then hold(key, ARGV[2], ARGV[3]) end
    amounts[i], sums[i] = 0, 0
  else
    if fits then add(key, amount, expiry) end
    amounts[i], sums[i] = amountAt(key, expiry), sumOf(key)
  end
end
return { waits, amounts, sums }
`;

/** ARGV: now, then amount and expiry for each key. */
const ADD = `for i, key in ipairs(KEYS) do add(key, tonumber(ARGV[2 * i]), ARGV[2 * i + 1]) end`;

/** ARGV: now, lease end, then the holder for each key. */
const RENEW = `for i, key in ipairs(KEYS) do hold(key, ARGV[i + 2], ARGV[2]) end`;

/** ARGV: now, then the holder for each key. */
const RELEASE = `for i, key in ipairs(KEYS) do redis.call('ZREM', key, ARGV[i + 1]) end`;

/** KEYS: a hash of values, and a sorted set of their expiries. ARGV: now, name. */
const READ = `
if tonumber(redis.call('ZSCORE', KEYS[2], ARGV[2]) or 0) > now then return redis.call('HGET', KEYS[1], ARGV[2]) end
`;

/** KEYS: as for READ. ARGV: now, name, value, expiry, size bound. The oldest values make room. */
const WRITE = `
local values, expiries, name, bound = KEYS[1], KEYS[2], ARGV[2], tonumber(ARGV[5])
local size = #ARGV[3] + ${ITEM_OVERHEAD_BYTES}
if size > bound then return end
-- Under memory pressure Redis may have evicted one of the two.
if redis.call('EXISTS', values, expiries) < 2 then redis.call('UNLINK', values, expiries) end
local total = amountAt(values, ':bytes')
local function remove(item)
  if redis.call('ZREM', expiries, item) == 0 then return end
  total = total - redis.call('HSTRLEN', values, item) - ${ITEM_OVERHEAD_BYTES}
  redis.call('HDEL', values, item)
end
remove(name)
while true do
  local oldest = redis.call('ZRANGE', expiries, 0, 0, 'WITHSCORES')
  if #oldest == 0 or (tonumber(oldest[2]) > now and total + size <= bound) then break end
  remove(oldest[1])
end
redis.call('HSET', values, name, ARGV[3], ':bytes', whole(total + size))
hold(expiries, name, ARGV[4])
keepUntil(values, tonumber(ARGV[4]))
`;

const script = (body: string) => ({ lua: HELPERS + body });

export const SCRIPTS = {
  takeClaims: script(TAKE),
  addEntries: script(ADD),
  renewPlaces: script(RENEW),
  releasePlaces: script(RELEASE),
  readShelf: script(READ),
  writeShelf: script(WRITE),
};

type Script<Reply, Context extends ClientContext> = (
  keyCount: number,
  keys: string[],
  now: number,
  values: (string | number | Buffer)[],
) => Result<Reply, Context>;

declare module "ioredis" {
  interface RedisCommander<Context> {
    takeClaims: Script<[waits: number[], amounts: number[], sums: number[]], Context>;
    addEntries: Script<null, Context>;
    renewPlaces: Script<null, Context>;
    releasePlaces: Script<null, Context>;
    readShelfBuffer: Script<Buffer | null, Context>;
    writeShelf: Script<null, Context>;
  }
}
