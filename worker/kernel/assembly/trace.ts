// Where the values of the record that was read last lie, for learning its layout.

export const MAX_TRACED = 64;
// An entry, by byte offsets.
export const TRACE_START = 0;
export const TRACE_END = 4;
export const TRACE_NODE = 8;
export const TRACE_DEPTH = 12;
const ENTRY_BYTES = 16;
const ENTRIES = memory.data(MAX_TRACED * ENTRY_BYTES);

/** Above MAX_TRACED, the trace is of no use. */
export let traceLength = 0;

export function beginTrace(): void {
  traceLength = 0;
}

export function spoilTrace(): void {
  traceLength = MAX_TRACED + 1;
}

export function traceEntry(index: i32): i32 {
  return i32(ENTRIES) + index * ENTRY_BYTES;
}

/** Sets entry `index`, and drops those after it, which lie within this value. */
export function trace(index: i32, start: i32, end: i32, node: i32, depth: i32): void {
  traceLength = index + 1;
  if (index >= MAX_TRACED) return;
  const entry = traceEntry(index);
  store<i32>(entry, start, TRACE_START);
  store<i32>(entry, end, TRACE_END);
  store<i32>(entry, node, TRACE_NODE);
  store<i32>(entry, depth, TRACE_DEPTH);
}
