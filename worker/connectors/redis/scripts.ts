/**
 * Beside each key stands one with the same TTL that holds its version, a space, and the job that owns it. Releases
 * that know of no owner write the version alone, and can compare the whole text with theirs.
 */
export function versionKey(key: string): string {
  return `streamjob:version:${key}`;
}

/**
 * Both scripts take pairs of key and version key. ARGV is the TTL, the job, and the jobs that it takes keys from with a
 * space around each, then what is given for each key.
 */
const PRELUDE = `
local ttl, job, predecessors = ARGV[1], ARGV[2], ARGV[3]

-- Byte by byte, because Lua's own comparison of strings follows the server's locale.
local function isNewer(stored, ours)
  for i = 1, math.min(#stored, #ours) do
    local a, b = string.byte(stored, i), string.byte(ours, i)
    if a ~= b then return a > b end
  end
  return #stored > #ours
end

-- Whose value keeps ours out, if any does: another job's, or '' for a newer one.
local function refusal(stored, ours)
  if not stored then return nil end
  local version, owner = string.match(stored, '^(%S*) ?(.*)$')
  if owner == '' or owner == job then return isNewer(version, ours) and '' or nil end
  return not string.find(predecessors, ' ' .. owner .. ' ', 1, true) and owner or nil
end`;

/** Given a version and a value for each key. Returns a pair for each that it refused: its place from 0, and whose it is. */
export const STORE = `${PRELUDE}
local refused = {}
for n = 1, #KEYS / 2 do
  local version = ARGV[2 * n + 2]
  local holder = refusal(redis.call('GET', KEYS[2 * n]), version)
  if holder then
    refused[#refused + 1] = {n - 1, holder}
  else
    redis.call('SET', KEYS[2 * n], version .. ' ' .. job, 'PX', ttl)
    redis.call('SET', KEYS[2 * n - 1], ARGV[2 * n + 3], 'PX', ttl)
  end
end
return refused`;

/**
 * Given a version for each key. Renews those that the job may write, also at an older version, and needs no memory for
 * that. Returns the places of those that are missing or older, and the refusals as above.
 */
export const RENEW = `${PRELUDE}
local behind, refused = {}, {}
for n = 1, #KEYS / 2 do
  local version, stored = ARGV[n + 3], redis.call('GET', KEYS[2 * n])
  local holder = refusal(stored, version)
  if holder then
    refused[#refused + 1] = {n - 1, holder}
  else
    local renewed = redis.call('PEXPIRE', KEYS[2 * n - 1], ttl) + redis.call('PEXPIRE', KEYS[2 * n], ttl)
    if renewed < 2 or stored ~= version .. ' ' .. job then behind[#behind + 1] = n - 1 end
  end
end
return {behind, refused}`;
