// Reads records into columns, as a plan says. The functions return the address after what they read, or 0.
import {
  ABSENT,
  BOUNDS,
  KIND_CHOICE,
  KIND_INSTANT,
  KIND_LIST,
  KIND_RAW,
  KIND_RECORD,
  KIND_TEXT,
  KIND_TIME,
  LABEL_BYTES,
  LABEL_LENGTH,
  LABEL_NEXT,
  LABEL_TARGET,
  LABEL_TEXT,
  MAX_CELLS,
  MAX_DEPTH,
  NODE_COLUMN,
  NODE_KIND,
  NODE_LABELS,
  NODE_LABELS_END,
  NODE_WIDTH,
  NULL,
  RAW,
  VALUE,
} from "../abi";
import { setCell, setTag, setValue, tagOf } from "./cells";
import { textCount } from "./dictionary";
import { readInstant, readNumber, readText } from "./scalars";
import {
  byteAt,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  hasEscape,
  OPEN_LIST,
  OPEN_OBJECT,
  skipBlanks,
  skipColon,
  skipText,
  skipValue,
  WORD_NULL,
} from "./syntax";

/** The items of lists take the cells after the columns. */
let freeCell = 0;

/**
 * Reads the `count` records that BOUNDS lists. Row `r` of column `c` is cell `c * stride + r`. Column 0 is the record
 * itself, and is ABSENT where the general parser must read it. Returns how many texts the dictionary holds.
 */
export function decodeRows(root: i32, count: i32, columns: i32, stride: i32): i32 {
  freeCell = columns * stride;
  for (let row = 0; row < count; row++) {
    const end = load<i32>(row << 3, BOUNDS + 4);
    const following = byteAt(end);
    store<u8>(end, 0);
    clear(row, columns, stride);
    let at = inline.always(skipBlanks(load<i32>(row << 3, BOUNDS)));
    at = byteAt(at) === OPEN_OBJECT ? readMembers(at, root, row, stride, 1) : 0;
    if (at !== 0 && inline.always(skipBlanks(at)) === end) setTag(row, VALUE);
    store<u8>(end, following);
  }
  return textCount;
}

function clear(row: i32, columns: i32, stride: i32): void {
  for (let column = 0; column < columns; column++) setTag(row + column * stride, ABSENT);
}

/** A producer writes its fields in one order, so the name that came next last time is tried first. */
function readMembers(at: i32, record: i32, row: i32, stride: i32, depth: i32): i32 {
  if (depth > MAX_DEPTH) return 0;
  at = inline.always(skipBlanks(at + 1));
  if (byteAt(at) === CLOSE_OBJECT) return at + 1;
  let previous = record;
  while (true) {
    let label = load<i32>(previous, LABEL_NEXT);
    if (inline.always(standsAt(at, label))) at += load<i32>(label, LABEL_LENGTH);
    else {
      label = findLabel(at, record);
      const end = label !== 0 ? at + load<i32>(label, LABEL_LENGTH) : skipText(at);
      // With an escape, it may be a declared name after all.
      if (end === 0 || (label === 0 && hasEscape(at, end))) return 0;
      if (label !== 0) store<i32>(previous, label, LABEL_NEXT);
      at = end;
    }
    at = inline.always(skipColon(at));
    if (at === 0) return 0;
    if (label === 0) at = skipValue(at, depth);
    else {
      previous = label;
      const node = load<i32>(label, LABEL_TARGET);
      const cell = row + load<i32>(node, NODE_COLUMN) * stride;
      if (tagOf(cell) !== ABSENT) return 0;
      if (load<i32>(at) === WORD_NULL) {
        setTag(cell, NULL);
        at += 4;
      } else at = inline.always(readValue(at, node, cell, row, stride, depth));
    }
    if (at === 0) return 0;
    at = inline.always(skipBlanks(at));
    if (byteAt(at) !== COMMA) break;
    at = inline.always(skipBlanks(at + 1));
  }
  return byteAt(at) === CLOSE_OBJECT ? at + 1 : 0;
}

function readValue(at: i32, node: i32, cell: i32, row: i32, stride: i32, depth: i32): i32 {
  const kind = load<i32>(node, NODE_KIND);
  let end = 0;
  if (kind !== KIND_RAW && kind <= KIND_TIME) {
    end = inline.always(readNumber(at, node, kind, cell));
    if (end === 0 && kind === KIND_TIME) end = readInstant(at, cell);
  } else if (kind === KIND_CHOICE) end = inline.always(readChoice(at, node, cell));
  else if (kind === KIND_TEXT) end = readText(at, cell);
  else if (kind === KIND_INSTANT) end = readInstant(at, cell);
  else if (kind === KIND_LIST && byteAt(at) === OPEN_LIST) return readItems(at, node, cell, depth + 1);
  else if (kind === KIND_RECORD && byteAt(at) === OPEN_OBJECT) {
    setTag(cell, VALUE);
    return readMembers(at, node, row, stride, depth + 1);
  }
  if (end !== 0) return end;
  end = skipValue(at, depth);
  setCell(cell, RAW, f64(at), end - at);
  return end;
}

/** An item is a row whose cells lie side by side. The list's cell, and the cell before each item, give the next one. */
function readItems(at: i32, list: i32, cell: i32, depth: i32): i32 {
  if (depth > MAX_DEPTH) return 0;
  const width = load<i32>(list, NODE_WIDTH);
  const first = freeCell + 1;
  let count = 0;
  at = skipBlanks(at + 1);
  for (let more = byteAt(at) !== CLOSE_LIST; more; count++) {
    const item = freeCell + 1;
    if (item + width > MAX_CELLS) return 0;
    freeCell = item + width;
    clear(item, width, 1);
    at = readValue(at, load<i32>(list, NODE_LABELS), item, item, 1, depth);
    if (at === 0) return 0;
    setValue(item - 1, f64(freeCell + 1));
    at = skipBlanks(at);
    more = byteAt(at) === COMMA;
    if (more) at = skipBlanks(at + 1);
  }
  setCell(cell, VALUE, f64(first), count);
  return byteAt(at) === CLOSE_LIST ? at + 1 : 0;
}

function readChoice(at: i32, node: i32, cell: i32): i32 {
  const label = inline.always(findLabel(at, node));
  if (label === 0) return 0;
  setCell(cell, VALUE, f64(load<i32>(label, LABEL_TARGET)), 0);
  return at + load<i32>(label, LABEL_LENGTH);
}

/** It tries them all, which costs less than a branch that cannot be predicted. */
function findLabel(at: i32, node: i32): i32 {
  const end = load<i32>(node, NODE_LABELS_END);
  let found = 0;
  for (let label = load<i32>(node, NODE_LABELS); label < end; label += LABEL_BYTES) {
    found |= label & -i32(inline.always(standsAt(at, label)));
  }
  return found;
}

/** No label holds a zero byte, so this reads on only while it is within the record. */
function standsAt(at: i32, label: i32): bool {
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
