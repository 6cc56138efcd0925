export function nextEma(previous: number, value: number, periods: number): number {
  return previous + (2 / (periods + 1)) * (value - previous);
}

const RSI_PERIODS = 14;
const RSI_DECAY = (RSI_PERIODS - 1) / RSI_PERIODS;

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
export function nextRsi(rsi: Rsi, change: number): number | null {
  if (++rsi.changes > RSI_PERIODS) rsi.owed++;
  if (change !== 0) {
    const kept = RSI_DECAY ** rsi.owed;
    rsi.gain = rsi.gain * kept + Math.max(change, 0) / RSI_PERIODS;
    rsi.loss = rsi.loss * kept + Math.max(-change, 0) / RSI_PERIODS;
    rsi.owed = 0;
  }
  if (rsi.changes < RSI_PERIODS) return null;
  return rsi.gain + rsi.loss === 0 ? 50 : 100 * (rsi.gain / (rsi.gain + rsi.loss));
}

export const BOLLINGER_PERIODS = 20;

export function bollinger(closes: readonly number[]): { mid: number; upper: number; lower: number } {
  const [first] = closes;
  const mid = first + closes.reduce((sum, close) => sum + (close - first), 0) / closes.length;
  // Measured in units of the widest, squares neither overflow nor vanish.
  const widest = closes.reduce((most, close) => Math.max(most, Math.abs(close - mid)), Number.MIN_VALUE);
  const squares = closes.reduce((sum, close) => sum + ((close - mid) / widest) ** 2, 0);
  const band = 2 * widest * Math.sqrt(squares / closes.length);
  return { mid, upper: mid + band, lower: mid - band };
}

/** Null unless both closes are above zero. */
export function logReturn(previous: number, close: number): number | null {
  if (!(previous > 0 && close > 0)) return null;
  const ratio = close / previous;
  return ratio > 1e-300 && ratio < 1e300 ? Math.log(ratio) : Math.log(close) - Math.log(previous);
}
