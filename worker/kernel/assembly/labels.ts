import { LABEL_BYTES, LABEL_LENGTH, LABEL_TEXT, NODE_LABELS, NODE_LABELS_END } from "../abi";

/** It tries them all, which costs less than a branch that cannot be predicted. */
export function findLabel(at: i32, node: i32): i32 {
  const end = load<i32>(node, NODE_LABELS_END);
  let found = 0;
  for (let label = load<i32>(node, NODE_LABELS); label < end; label += LABEL_BYTES) {
    found |= label & -i32(inline.always(standsAt(at, label)));
  }
  return found;
}

/** No label holds a zero byte, so this reads on only while it is within the record. */
export function standsAt(at: i32, label: i32): bool {
  let text = load<i32>(label, LABEL_TEXT);
  let left = load<i32>(label, LABEL_LENGTH);
  let same = 0;
  while (true) {
    same = ctz(~i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(text))));
    if (left <= 16 || same < 16) break;
    at += 16;
    text += 16;
    left -= 16;
  }
  return same >= left;
}
