import { RowQueue, type ValueOf, windowEnd } from "../../sdk/index.js";
import type { MinuteBar } from "./records.js";
import type { Bar } from "./series.js";

export const MINUTE = 60_000;

const END = 0;
const CLOSE = 1;
const VOLUME = 2;
const VWAP = 3;

/** Holds 1 min bars until time reaches their end, as only then is their last quote known. */
export function noWaitingBars(): RowQueue {
  return new RowQueue(4);
}

export function enqueue(waiting: RowQueue, { t, l, c, v, vw }: ValueOf<typeof MinuteBar>): void {
  const row = waiting.push();
  waiting.setNumber(row, END, windowEnd(t, MINUTE));
  waiting.setNumber(row, CLOSE, c);
  waiting.setNumber(row, VOLUME, v);
  // Some feeds write 0 for none. No mean of prices above 0 is that.
  waiting.setNumber(row, VWAP, vw === null || (vw === 0 && l > 0) ? c : vw);
}

export function nextEnd(waiting: RowQueue): number | undefined {
  return waiting.length > 0 ? waiting.number(0, END) : undefined;
}

export function dequeue(waiting: RowQueue): Bar {
  const [end, close, volume, vwap] = [END, CLOSE, VOLUME, VWAP].map((column) => waiting.number(0, column));
  waiting.shift();
  return { start: end - MINUTE, end, close, volume, vwap };
}
