import { hash } from "./random.js";

/** Waves from one second to about three days long. */
const WAVES = 10;
const MOVE_PER_SECOND = 0.0002;

/**
 * A price that wanders around `base` like a random walk. It is a function of time, so trades, quotes and bars that
 * are generated apart, with one seed, agree with each other.
 */
export function priceAt(seed: number, instrument: number, base: number, time: number): number {
  let logMove = 0;
  for (let wave = 0; wave < WAVES; wave++) {
    const position = time / (1000 * 4 ** wave);
    const knot = Math.floor(position);
    const series = seed + 7919 * (instrument * WAVES + wave);
    const from = hash(series, knot);
    const height = from + (hash(series, knot + 1) - from) * (position - knot);
    logMove += (height - 0.5) * MOVE_PER_SECOND * 2 ** wave;
  }
  return base * Math.exp(logMove);
}

/** Contract 1 trades near 60,000, and later ones lower. */
export function contractPrice(seed: number, contractId: number, time: number): number {
  return priceAt(seed, contractId, 1000 + 59_000 / contractId, time);
}
