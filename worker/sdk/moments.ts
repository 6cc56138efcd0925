import { RowQueue } from "./row-queue.js";

/** A weighted mean and the squared deviations from it. Unlike plain sums, they are exact for a flat series. */
export interface Moments {
  weight: number;
  mean: number;
  squares: number;
}

export function noMoments(): Moments {
  return { weight: 0, mean: 0, squares: 0 };
}

/** Takes in one value, or the moments of many (Chan's formula). */
export function include(moments: Moments, weight: number, mean: number, squares = 0): void {
  if (weight === 0) return;
  const before = moments.weight;
  const total = before + weight;
  const distance = mean - moments.mean;
  // Stepping from the heavier side keeps a far value of little weight from cancelling the other's digits.
  moments.mean = before >= weight ? moments.mean + distance * (weight / total) : mean - distance * (before / total);
  moments.squares += squares + distance * distance * before * (weight / total);
  moments.weight = total;
}

export function meanOf({ weight, mean }: Moments): number | null {
  return weight > 0 ? mean : null;
}

const TIME = 0;
const WEIGHT = 1;
const MEAN = 2;
const SQUARES = 3;

/**
 * Moments over a sliding window, as a queue of two stacks: O(1) amortized, and nothing is ever subtracted, so a value
 * that has left the window leaves no trace.
 */
export interface SlidingMoments {
  readonly rows: RowQueue;
  /** Each of the first `folded` rows holds the moments from itself to the last of them. Later rows hold one value. */
  folded: number;
  /** Of those later rows. */
  recent: Moments;
}

export function noSlidingMoments(): SlidingMoments {
  return { rows: new RowQueue(4), folded: 0, recent: noMoments() };
}

export function append({ rows, recent }: SlidingMoments, time: number, weight: number, value: number): void {
  const row = rows.push();
  rows.setNumber(row, TIME, time);
  rows.setNumber(row, WEIGHT, weight);
  rows.setNumber(row, MEAN, value);
  include(recent, weight, value);
}

/** Drops the values up to `edge`, and returns the moments of those after it. */
export function momentsAfter(window: SlidingMoments, edge: number): Moments {
  const { rows } = window;
  while (rows.length > 0 && rows.number(0, TIME) <= edge) {
    if (window.folded === 0) fold(window);
    rows.shift();
    window.folded--;
  }
  const all = { ...window.recent };
  if (window.folded > 0) include(all, rows.number(0, WEIGHT), rows.number(0, MEAN), rows.number(0, SQUARES));
  return all;
}

function fold(window: SlidingMoments): void {
  const { rows } = window;
  const fromHere = noMoments();
  for (let row = rows.length - 1; row >= 0; row--) {
    include(fromHere, rows.number(row, WEIGHT), rows.number(row, MEAN));
    rows.setNumber(row, WEIGHT, fromHere.weight);
    rows.setNumber(row, MEAN, fromHere.mean);
    rows.setNumber(row, SQUARES, fromHere.squares);
  }
  window.folded = rows.length;
  window.recent = noMoments();
}
