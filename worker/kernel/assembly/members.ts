// Reads a record of any layout into cells, as a plan says. The functions return the address after what they read, or 0.
import {
  ABSENT,
  KIND_LIST,
  KIND_RECORD,
  LABEL_LENGTH,
  LABEL_NEXT,
  LABEL_TARGET,
  MAX_CELLS,
  MAX_DEPTH,
  NODE_COLUMN,
  NODE_KIND,
  NODE_LABELS,
  NODE_WIDTH,
  NULL,
  RAW,
  STATE_MASK,
  VALUE,
} from "../abi";
import { setCell, setTag, setValue, tagOf } from "./cells";
import { findLabel, standsAt } from "./labels";
import { readScalar } from "./scalars";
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
import { beginTrace, spoilTrace, trace, traceLength } from "./trace";

/** The items of lists take the cells after the columns. */
let freeCell = 0;

export function beginRun(cells: i32): void {
  freeCell = cells;
}

/** Leaves a trace of where its values lie. */
export function readRecord(at: i32, root: i32, row: i32, columns: i32, stride: i32): i32 {
  clear(row, columns, stride);
  beginTrace();
  at = skipBlanks(at);
  at = byteAt(at) === OPEN_OBJECT ? readMembers(at, root, row, stride, 1) : 0;
  return at === 0 ? 0 : skipBlanks(at);
}

/** The value of a member, or with `node` 0 of one that is not declared. */
export function readMember(at: i32, node: i32, cell: i32, row: i32, stride: i32, depth: i32): i32 {
  if (node === 0) return skipValue(at, depth);
  if (load<i32>(at) !== WORD_NULL) return readValue(at, node, cell, row, stride, depth);
  setTag(cell, NULL);
  return at + 4;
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
    const node = label === 0 ? 0 : load<i32>(label, LABEL_TARGET);
    const cell = node === 0 ? 0 : row + load<i32>(node, NODE_COLUMN) * stride;
    if (node !== 0 && tagOf(cell) !== ABSENT) return 0;
    if (label !== 0) previous = label;
    const start = at;
    const traced = traceLength;
    at = readMember(at, node, cell, row, stride, depth);
    if (at === 0) return 0;
    // A nested record's members have left their own trace.
    if (node === 0 || load<i32>(node, NODE_KIND) !== KIND_RECORD) trace(traced, start, at, node, depth);
    else if ((tagOf(cell) & STATE_MASK) === RAW) spoilTrace();
    at = inline.always(skipBlanks(at));
    if (byteAt(at) !== COMMA) break;
    at = inline.always(skipBlanks(at + 1));
  }
  return byteAt(at) === CLOSE_OBJECT ? at + 1 : 0;
}

function readValue(at: i32, node: i32, cell: i32, row: i32, stride: i32, depth: i32): i32 {
  const kind = load<i32>(node, NODE_KIND);
  if (kind === KIND_LIST && byteAt(at) === OPEN_LIST) return readItems(at, node, cell, depth + 1);
  if (kind === KIND_RECORD && byteAt(at) === OPEN_OBJECT) {
    setTag(cell, VALUE);
    return readMembers(at, node, row, stride, depth + 1);
  }
  let end = inline.always(readScalar(at, node, kind, cell));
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
