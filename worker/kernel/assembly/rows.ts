import { BOUNDS, VALUE } from "../abi";
import { setTag } from "./cells";
import { textCount } from "./dictionary";
import { learnLayout, readByLayout } from "./layouts";
import { beginRun, readRecord } from "./members";
import { byteAt } from "./syntax";

/**
 * Reads the `count` records that BOUNDS lists. Row `r` of column `c` is cell `c * stride + r`. Column 0 is the record
 * itself, and is ABSENT where the general parser must read it. Returns how many texts the dictionary holds.
 */
export function decodeRows(root: i32, count: i32, columns: i32, stride: i32): i32 {
  beginRun(columns * stride);
  for (let row = 0; row < count; row++) {
    const start = load<i32>(row << 3, BOUNDS);
    const end = load<i32>(row << 3, BOUNDS + 4);
    const following = byteAt(end);
    store<u8>(end, 0);
    if (!readByLayout(start, end, row, stride) && readRecord(start, root, row, columns, stride) === end) {
      setTag(row, VALUE);
      learnLayout(start, end, row, columns, stride);
    }
    store<u8>(end, following);
  }
  return textCount;
}
