// Gives each short text a small number, until it is full. Texts hold no zero byte, so they are kept padded with zeros.
import { MAX_TEXTS, TEXT_BYTES, TEXT_SLOTS, TEXT_TABLE, TEXTS } from "../abi";

/** Texts that were chosen to collide cost no more than this. */
const MAX_PROBES = 8;
const ONES_THEN_ZEROS = memory.data<i64>([-1, -1, -1, -1, 0, 0, 0, 0]);

export let textCount = 0;

export function forgetTexts(): void {
  memory.fill(TEXT_TABLE, 0, 2 * TEXT_SLOTS);
  textCount = 0;
}

/** The text's number, or -1 if it is too long or there is no room. */
export function intern(at: i32, length: i32): i32 {
  if (length > TEXT_BYTES) return -1;
  const mask = i32(ONES_THEN_ZEROS) + TEXT_BYTES - length;
  const head = v128.and(v128.load(at), v128.load(mask));
  const tail = v128.and(v128.load(at, 16), v128.load(mask, 16));
  const hash = fold(fold(0, head), tail);
  for (let probe = 0; probe < MAX_PROBES; probe++) {
    const slot = ((hash + probe) & (TEXT_SLOTS - 1)) << 1;
    const found = i32(load<u16>(slot, TEXT_TABLE)) - 1;
    if (found >= 0) {
      const kept = TEXTS + found * TEXT_BYTES;
      if (!v128.any_true(v128.or(v128.xor(head, v128.load(kept)), v128.xor(tail, v128.load(kept, 16))))) return found;
    } else {
      if (textCount === MAX_TEXTS) break;
      v128.store(TEXTS + textCount * TEXT_BYTES, head);
      v128.store(TEXTS + textCount * TEXT_BYTES, tail, 16);
      store<u16>(slot, ++textCount, TEXT_TABLE);
      return textCount - 1;
    }
  }
  return -1;
}

function fold(seed: i32, bytes: v128): i32 {
  const odd = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;
  const sum = (u64(i64x2.extract_lane(bytes, 0)) + u64(seed)) * odd + u64(i64x2.extract_lane(bytes, 1));
  return i32(((sum ^ (sum >> 32)) * odd) >> 32);
}
