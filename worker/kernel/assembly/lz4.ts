/**
 * Expands the block `[from, end)` into `[to, limit)`. A match may reach back as far as `history`. Returns the end of
 * what it wrote, or 0 if the block is malformed or does not fit. Both ranges must be followed by padding.
 */
export function expandLz4Block(from: i32, end: i32, to: i32, limit: i32, history: i32): i32 {
  while (from < end) {
    const token = i32(load<u8>(from++));
    let length = token >> 4;
    for (let more = length === 15; more; ) {
      if (from >= end) return 0;
      const byte = i32(load<u8>(from++));
      length += byte;
      more = byte === 255;
    }
    if (u32(length) > u32(end - from) || length > limit - to) return 0;
    v128.store(to, v128.load(from));
    for (let done = 16; done < length; done += 16) v128.store(to + done, v128.load(from + done));
    from += length;
    to += length;
    if (from === end) return to;

    if (end - from < 2) return 0;
    const distance = i32(load<u16>(from));
    from += 2;
    length = (token & 15) + 4;
    for (let more = length === 19; more; ) {
      if (from >= end) return 0;
      const byte = i32(load<u8>(from++));
      length += byte;
      more = byte === 255;
    }
    if (distance === 0 || distance > to - history || u32(length) > u32(limit - to)) return 0;
    const match = to - distance;
    if (distance >= 16) {
      v128.store(to, v128.load(match));
      v128.store(to, v128.load(match, 16), 16);
      for (let done = 32; done < length; done += 16) v128.store(to + done, v128.load(match + done));
    } else {
      for (let done = 0; done < length; done++) store<u8>(to + done, load<u8>(match + done));
    }
    to += length;
  }
  return 0;
}

const PRIME_1: u32 = 0x9e3779b1;
const PRIME_2: u32 = 0x85ebca77;
const PRIME_3: u32 = 0xc2b2ae3d;
const PRIME_4: u32 = 0x27d4eb2f;
const PRIME_5: u32 = 0x165667b1;

/** The checksum of lz4 frames, whose seed is 0. */
export function xxHash32(from: i32, end: i32): u32 {
  const length = u32(end - from);
  let hash = PRIME_5;
  if (length >= 16) {
    let a = PRIME_1 + PRIME_2;
    let b = PRIME_2;
    let c: u32 = 0;
    let d: u32 = 0 - PRIME_1;
    for (; end - from >= 16; from += 16) {
      a = mix(a, load<u32>(from));
      b = mix(b, load<u32>(from, 4));
      c = mix(c, load<u32>(from, 8));
      d = mix(d, load<u32>(from, 12));
    }
    hash = rotl<u32>(a, 1) + rotl<u32>(b, 7) + rotl<u32>(c, 12) + rotl<u32>(d, 18);
  }
  hash += length;
  for (; end - from >= 4; from += 4) hash = rotl<u32>(hash + load<u32>(from) * PRIME_3, 17) * PRIME_4;
  for (; from < end; from++) hash = rotl<u32>(hash + u32(load<u8>(from)) * PRIME_5, 11) * PRIME_1;
  hash = (hash ^ (hash >> 15)) * PRIME_2;
  hash = (hash ^ (hash >> 13)) * PRIME_3;
  return hash ^ (hash >> 16);
}

function mix(lane: u32, word: u32): u32 {
  return rotl<u32>(lane + word * PRIME_2, 13) * PRIME_1;
}
