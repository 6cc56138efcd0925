import { DETAIL_SHIFT, TAGS, VALUES } from "../abi";

export function tagOf(cell: i32): i32 {
  return load<i32>(cell << 2, TAGS);
}

export function setTag(cell: i32, tag: i32): void {
  store<i32>(cell << 2, tag, TAGS);
}

export function setValue(cell: i32, value: f64): void {
  store<f64>(cell << 3, value, VALUES);
}

export function setCell(cell: i32, state: i32, value: f64, detail: i32): void {
  setValue(cell, value);
  setTag(cell, state | (detail << DETAIL_SHIFT));
}
