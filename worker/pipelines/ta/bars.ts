import { RowQueue, type ValueOf, windowEnd } from "../../sdk/index.js";
import { include, type Moments, noMoments } from "./moments.js";
import type { MinuteBar } from "./records.js";
import type { Bar } from "./series.js";

export const SECOND = 1000;
export const MINUTE = 60_000;

/** The 1 s bar that trades are going into. */
export interface OpenBar {
  readonly end: number;
  readonly o: number;
  h: number;
  l: number;
  c: number;
  /** Prices weighted by size. */
  readonly traded: Moments;
  count: number;
}

export function openBar(time: number, price: number): OpenBar {
  return { end: windowEnd(time, SECOND), o: price, h: price, l: price, c: price, traded: noMoments(), count: 0 };
}

export function addTrade(bar: OpenBar, price: number, size: number): void {
  if (price > bar.h) bar.h = price;
  if (price < bar.l) bar.l = price;
  bar.c = price;
  include(bar.traded, size, price);
  bar.count++;
}

const END = 0;
const CLOSE = 1;
const VOLUME = 2;
const VWAP = 3;

/** Holds 1 min bars until time reaches their end, as only then is their last quote known. */
export function noWaitingBars(): RowQueue {
  return new RowQueue(4);
}

export function enqueue(waiting: RowQueue, { t, c, v, vw }: ValueOf<typeof MinuteBar>): void {
  const row = waiting.push();
  waiting.setNumber(row, END, windowEnd(t, MINUTE));
  waiting.setNumber(row, CLOSE, c);
  waiting.setNumber(row, VOLUME, v);
  waiting.setNumber(row, VWAP, vw ?? c);
}

export function nextEnd(waiting: RowQueue): number | undefined {
  return waiting.length > 0 ? waiting.number(0, END) : undefined;
}

export function dequeue(waiting: RowQueue): Bar {
  const [end, close, volume, vwap] = [END, CLOSE, VOLUME, VWAP].map((column) => waiting.number(0, column));
  waiting.shift();
  return { start: end - MINUTE, end, close, volume, vwap };
}
