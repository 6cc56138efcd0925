// A producer writes every record alike: the same text around the values. A layout is that text, learnt from one record.
// Another record that has it is well formed if its values are, so only those need reading.
import { KIND_RAW, LABEL_LENGTH, LABEL_TARGET, LABEL_TEXT, NODE_COLUMN, NODE_KIND, PADDING } from "../abi";
import { setTag, tagOf } from "./cells";
import { standsAt } from "./labels";
import { readMember } from "./members";
import { readScalar } from "./scalars";
import { MAX_TRACED, TRACE_DEPTH, TRACE_END, TRACE_NODE, TRACE_START, traceEntry, traceLength } from "./trace";

/** For topics with several producers. A power of two. */
const MAX_LAYOUTS = 4;
const MAX_TEXT_BYTES = 4096;
const MAX_COLUMNS = 64;

// A step is a label with the text before a value, whose target is that value's node. The last step has no value.
const STEP_KIND = 16;
/** The cell in row 0. */
const STEP_CELL = 20;
const STEP_DEPTH = 24;
const STEP_BYTES = 32;

// A layout, by byte offsets.
const LAST_STEP = 0;
const FIXED_END = 4;
const STEPS = 16;
/** The cell in row 0 and the tag of each column that no step fills. */
const FIXED = STEPS + (MAX_TRACED + 1) * STEP_BYTES;
const TEXT = FIXED + 8 * MAX_COLUMNS;
const LAYOUT_BYTES = TEXT + MAX_TEXT_BYTES + PADDING;
const LAYOUTS = memory.data(MAX_LAYOUTS * LAYOUT_BYTES);

let known = 0;
let learnt = 0;
let lastUsed = 0;

/** Call it when the plan changes. */
export function forgetLayouts(): void {
  known = 0;
  learnt = 0;
  lastUsed = 0;
}

/** False if the record has none of the known layouts. */
export function readByLayout(at: i32, end: i32, row: i32, stride: i32): bool {
  for (let tries = known; tries > 0; tries--) {
    if (inline.always(follow(i32(LAYOUTS) + lastUsed * LAYOUT_BYTES, at, end, row, stride))) return true;
    lastUsed = lastUsed + 1 === known ? 0 : lastUsed + 1;
  }
  return false;
}

function follow(layout: i32, at: i32, end: i32, row: i32, stride: i32): bool {
  const last = load<i32>(layout, LAST_STEP);
  for (let step = layout + STEPS; ; step += STEP_BYTES) {
    if (!inline.always(standsAt(at, step))) return false;
    at += load<i32>(step, LABEL_LENGTH);
    if (step === last) break;
    const node = load<i32>(step, LABEL_TARGET);
    const cell = row + load<i32>(step, STEP_CELL);
    const after = inline.always(readScalar(at, node, load<i32>(step, STEP_KIND), cell));
    at = after !== 0 ? after : readMember(at, node, cell, row, stride, load<i32>(step, STEP_DEPTH));
    if (at === 0) return false;
  }
  if (at !== end) return false;
  for (let fixed = layout + FIXED; fixed < load<i32>(layout, FIXED_END); fixed += 8) {
    setTag(row + load<i32>(fixed), load<i32>(fixed, 4));
  }
  return true;
}

/** From the record that was just read whole into `row`. It takes the place of the oldest. */
export function learnLayout(start: i32, end: i32, row: i32, columns: i32, stride: i32): void {
  if (traceLength > MAX_TRACED || columns > MAX_COLUMNS || end - start > MAX_TEXT_BYTES) return;
  lastUsed = learnt++ & (MAX_LAYOUTS - 1);
  known = max(known, lastUsed + 1);
  const layout = i32(LAYOUTS) + lastUsed * LAYOUT_BYTES;
  memory.copy(layout + TEXT, start, end - start);

  let filled: u64 = 0;
  let step = layout + STEPS;
  let from = start;
  for (let index = 0; index < traceLength; index++, step += STEP_BYTES) {
    const entry = traceEntry(index);
    const node = load<i32>(entry, TRACE_NODE);
    const column = node === 0 ? 0 : load<i32>(node, NODE_COLUMN);
    setText(step, layout + TEXT + from - start, load<i32>(entry, TRACE_START) - from);
    store<i32>(step, node, LABEL_TARGET);
    store<i32>(step, node === 0 ? KIND_RAW : load<i32>(node, NODE_KIND), STEP_KIND);
    store<i32>(step, column * stride, STEP_CELL);
    store<i32>(step, load<i32>(entry, TRACE_DEPTH), STEP_DEPTH);
    if (node !== 0) filled |= u64(1) << u64(column);
    from = load<i32>(entry, TRACE_END);
  }
  setText(step, layout + TEXT + from - start, end - from);
  store<i32>(layout, step, LAST_STEP);

  let fixed = layout + FIXED;
  for (let column = 0; column < columns; column++) {
    if ((filled >> u64(column)) & 1) continue;
    store<i32>(fixed, column * stride);
    store<i32>(fixed, tagOf(row + column * stride), 4);
    fixed += 8;
  }
  store<i32>(layout, fixed, FIXED_END);
}

function setText(step: i32, text: i32, length: i32): void {
  store<i32>(step, text, LABEL_TEXT);
  store<i32>(step, length, LABEL_LENGTH);
}
