// Gives each short text a small number, until it is full. Texts hold no zero byte, so they are kept padded with zeros.
import { MAX_TEXTS, TEXT_BYTES, TEXT_SLOTS, TEXT_TABLE, TEXTS } from "../abi";

/** Texts that were chosen to collide cost no more than this. */
const MAX_PROBES = 8;
const ONES_THEN_ZEROS = memory.data<i64>([-1, -1, -1, -1, 0, 0, 0, 0]);

/** A field with this many new texts in a row is taken for an id. Only some of its texts are tried, until one repeats. */
const PATIENCE = 64;
const TRIED_EVERY = 61;
/** Such a count for each field, by a hash of its node. They outlast a change of plan, and a collision costs only time. */
const STREAK_SLOTS = 256;
const STREAKS = memory.data(4 * STREAK_SLOTS);

export let textCount = 0;

export function forgetTexts(): void {
  memory.fill(TEXT_TABLE, 0, 2 * TEXT_SLOTS);
  textCount = 0;
}

/** The text's number, or -1 if it gets none. Ids would only crowd the texts that repeat out of the CPU's cache. */
export function numberOf(at: i32, length: i32, node: i32): i32 {
  const place = i32(STREAKS) + 4 * ((node >> 3) & (STREAK_SLOTS - 1));
  const streak = load<i32>(place);
  const known = textCount;
  const id = streak <= PATIENCE ? inline.always(intern(at, length)) : -1;
  if (id >= 0 && id < known) store<i32>(place, 0);
  else store<i32>(place, streak + 1 === PATIENCE + TRIED_EVERY ? PATIENCE : streak + 1);
  return id;
}

/** -1 if the text is too long or there is no room. */
function intern(at: i32, length: i32): i32 {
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
