/** The indicators of the `ta` pipeline. Each `next…` takes one more bar into its state, which is plain data. */
import { append, type Moments, meanOf, momentsAfter, noSlidingMoments, type SlidingMoments } from "./moments.js";

/** `previous` is null for the first value, which the average starts from. */
export function nextEma(previous: number | null, value: number, periods: number): number {
  return previous === null ? value : previous + (2 / (periods + 1)) * (value - previous);
}

export interface Macd {
  /** How many bars there have been. */
  seq: number;
  ema12: number;
  ema26: number;
  signal: number;
}

export function noMacd(): Macd {
  return { seq: 0, ema12: 0, ema26: 0, signal: 0 };
}

export function nextMacd(state: Macd, close: number): { macd: number; signal: number; hist: number } {
  const isFirst = state.seq++ === 0;
  state.ema12 = nextEma(isFirst ? null : state.ema12, close, 12);
  state.ema26 = nextEma(isFirst ? null : state.ema26, close, 26);
  const macd = state.ema12 - state.ema26;
  // The first MACD is zero, which is what the signal starts from.
  state.signal = nextEma(state.signal, macd, 9);
  return { macd, signal: state.signal, hist: macd - state.signal };
}

const RSI_PERIODS = 14;

export interface Rsi {
  changes: number;
  gain: number;
  loss: number;
  /** Bars whose decay is still owed. It changes no ratio, but hours of it would wear both averages down to zero. */
  owed: number;
}

export function noRsi(): Rsi {
  return { changes: 0, gain: 0, loss: 0, owed: 0 };
}

/** Wilder's RSI after one more change of the close. */
export function nextRsi(rsi: Rsi, change: number, periods = RSI_PERIODS): number | null {
  if (++rsi.changes > periods) rsi.owed++;
  if (change !== 0) {
    const kept = ((periods - 1) / periods) ** rsi.owed;
    rsi.gain = rsi.gain * kept + Math.max(change, 0) / periods;
    rsi.loss = rsi.loss * kept + Math.max(-change, 0) / periods;
    rsi.owed = 0;
  }
  if (rsi.changes < periods) return null;
  return rsi.gain + rsi.loss === 0 ? 50 : 100 * (rsi.gain / (rsi.gain + rsi.loss));
}

/** `closes` holds the latest, and starts empty. Null until there are `periods` of them. */
export function nextBollinger(
  closes: number[],
  latest: number,
  periods = 20,
): { mid: number; upper: number; lower: number } | null {
  if (closes.push(latest) > periods) closes.shift();
  if (closes.length < periods) return null;
  const [first] = closes;
  const mid = first + closes.reduce((sum, close) => sum + (close - first), 0) / closes.length;
  // Measured in units of the widest, squares neither overflow nor vanish.
  const widest = closes.reduce((most, close) => Math.max(most, Math.abs(close - mid)), Number.MIN_VALUE);
  const squares = closes.reduce((sum, close) => sum + ((close - mid) / widest) ** 2, 0);
  const band = 2 * widest * Math.sqrt(squares / closes.length);
  return { mid, upper: mid + band, lower: mid - band };
}

/** Null unless both closes are above zero. */
function logReturn(previous: number, close: number): number | null {
  if (!(previous > 0 && close > 0)) return null;
  const ratio = close / previous;
  return ratio > 1e-300 && ratio < 1e300 ? Math.log(ratio) : Math.log(close) - Math.log(previous);
}

export interface Trailing {
  readonly end: number;
  /** Bars that end within this many milliseconds before `end` count. */
  readonly window: number;
}

/** The state of `nextVwap` and of `nextVolatility`. */
export const noBars: () => SlidingMoments = noSlidingMoments;

/** Null without volume. */
export function nextVwap(
  bars: SlidingMoments,
  price: number,
  volume: number,
  { end, window }: Trailing,
): number | null {
  append(bars, end, volume, price);
  return meanOf(momentsAfter(bars, end - window));
}

/** The population deviation of the log returns. Null with fewer than two. */
export function nextVolatility(
  bars: SlidingMoments,
  previous: number | null,
  close: number,
  { end, window }: Trailing,
): number | null {
  const latest = previous === null ? null : logReturn(previous, close);
  if (latest !== null) append(bars, end, 1, latest);
  const { weight: count, squares }: Moments = momentsAfter(bars, end - window);
  return count < 2 ? null : Math.sqrt(squares / count);
}
