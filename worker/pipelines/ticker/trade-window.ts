import { Decimal, RowQueue } from "../../sdk/index.js";
import type { Slice } from "./slice.js";

const LEAVES_AT = 0;
const PRICE = 1;
const VOLUME = 2;
const COUNT = 3;

/** The trades in one contract's window. Each is added once and dropped once, whatever the window's length. */
export interface TradeWindow {
  /** One row for all trades that leave together: when, their first price, their volume and their count. */
  readonly slices: RowQueue;
  /** The prices that are the highest or may yet be, each with when it leaves. They fall from row 0 on. */
  readonly highs: RowQueue;
  readonly lows: RowQueue;
  lastPrice: Decimal;
  volume: Decimal;
  count: number;
}

export function emptyWindow(): TradeWindow {
  const [slices, highs, lows] = [new RowQueue(4), new RowQueue(2), new RowQueue(2)];
  return { slices, highs, lows, lastPrice: Decimal.ZERO, volume: Decimal.ZERO, count: 0 };
}

export function dropUntil(window: TradeWindow, time: number): void {
  const { slices, highs, lows } = window;
  while (nextToLeave(slices) <= time) {
    window.volume = window.volume.minus(slices.decimal(0, VOLUME));
    window.count -= slices.number(0, COUNT);
    slices.shift();
  }
  while (nextToLeave(highs) <= time) highs.shift();
  while (nextToLeave(lows) <= time) lows.shift();
}

/** When the oldest row leaves the window. Infinity if there is none. */
export function nextToLeave(rows: RowQueue): number {
  return rows.length > 0 ? rows.number(0, LEAVES_AT) : Number.POSITIVE_INFINITY;
}

export function firstPrice(rows: RowQueue): Decimal | null {
  return rows.length > 0 ? rows.decimal(0, PRICE) : null;
}

/** Slices enter in the order of their time. */
export function admit(window: TradeWindow, entering: Slice, leavesAt: number): void {
  const { slices } = window;
  const { open, high, low, volume, count } = entering;
  if (!endsWith(slices, leavesAt)) append(slices, leavesAt, open.value);
  const last = slices.length - 1;
  slices.setDecimal(last, VOLUME, slices.decimal(last, VOLUME).plus(volume));
  slices.setNumber(last, COUNT, slices.number(last, COUNT) + count);
  addCandidate(window.highs, high ?? open.value, leavesAt, 1);
  addCandidate(window.lows, low ?? open.value, leavesAt, -1);
  window.lastPrice = entering.last.value;
  window.volume = window.volume.plus(volume);
  window.count += count;
}

/** A price can never again be the extreme once a later one is as far out. `outward` is 1 for highs, -1 for lows. */
function addCandidate(rows: RowQueue, price: Decimal, leavesAt: number, outward: 1 | -1): void {
  while (rows.length > 0 && rows.decimal(rows.length - 1, PRICE).compare(price) !== outward) rows.pop();
  if (!endsWith(rows, leavesAt)) append(rows, leavesAt, price);
}

function endsWith(rows: RowQueue, leavesAt: number): boolean {
  return rows.length > 0 && rows.number(rows.length - 1, LEAVES_AT) === leavesAt;
}

function append(rows: RowQueue, leavesAt: number, price: Decimal): void {
  const row = rows.push();
  rows.setNumber(row, LEAVES_AT, leavesAt);
  rows.setDecimal(row, PRICE, price);
}
