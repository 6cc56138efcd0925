/** Beside each key stands one that holds its version, with the same TTL. */
export function versionKey(key: string): string {
  return `streamjob:version:${key}`;
}

// Byte by byte, because Lua's own comparison of strings follows the server's locale.
const IS_NEWER = `
local function isNewer(stored, ours)
  if not stored then return false end
  for i = 1, math.min(#stored, #ours) do
    local a, b = string.byte(stored, i), string.byte(ours, i)
    if a ~= b then return a > b end
  end
  return #stored > #ours
end`;

/** KEYS: pairs of key and version key. ARGV: the TTL, then pairs of version and value. Newer values stay. */
export const STORE = `${IS_NEWER}
for i = 1, #KEYS, 2 do
  if not isNewer(redis.call('GET', KEYS[i + 1]), ARGV[i + 1]) then
    redis.call('SET', KEYS[i + 1], ARGV[i + 1], 'PX', ARGV[1])
    redis.call('SET', KEYS[i], ARGV[i + 2], 'PX', ARGV[1])
  end
end`;

/**
 * KEYS as above. ARGV: the TTL, then the versions. Renews the keys that are at their version, and returns the places,
 * from 0, of those that are missing or older. A newer value is left to its own writer.
 */
export const RENEW = `${IS_NEWER}
local lost = {}
for n = 1, #ARGV - 1 do
  local stored = redis.call('GET', KEYS[2 * n])
  if stored == ARGV[n + 1] and redis.call('PEXPIRE', KEYS[2 * n - 1], ARGV[1]) == 1 then
    redis.call('PEXPIRE', KEYS[2 * n], ARGV[1])
  elseif not isNewer(stored, ARGV[n + 1]) then
    lost[#lost + 1] = n - 1
  end
end
return lost`;
