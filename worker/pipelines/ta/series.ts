import type { ValueOf } from "../../sdk/index.js";
import { BOLLINGER_PERIODS, bollinger, logReturn, nextEma, nextRsi, noRsi, type Rsi } from "./indicators.js";
import {
  append,
  include,
  type Moments,
  meanOf,
  momentsAfter,
  noMoments,
  noSlidingMoments,
  type SlidingMoments,
} from "./moments.js";
import type { Imbalance, Indicators } from "./records.js";
import { type SessionOptions, sessionEnd } from "./session.js";

export interface SeriesOptions {
  readonly session: SessionOptions;
  readonly vwapWindow: number;
  readonly volWindow: number;
}

/** What the indicators need of a bar. */
export interface Bar {
  readonly start: number;
  readonly end: number;
  readonly close: number;
  readonly volume: number;
  /** The price at which its volume counts. */
  readonly vwap: number;
}

/** The indicators' memory of one symbol's bars of one size. */
export interface Series {
  /** How many bars there have been. */
  seq: number;
  /** The latest, for the Bollinger bands. */
  readonly closes: number[];
  ema12: number;
  ema26: number;
  signal: number;
  readonly rsi: Rsi;
  session: Moments;
  sessionEnd: number;
  readonly prices: SlidingMoments;
  readonly returns: SlidingMoments;
}

export function emptySeries(): Series {
  return {
    seq: 0,
    closes: [],
    ema12: 0,
    ema26: 0,
    signal: 0,
    rsi: noRsi(),
    session: noMoments(),
    sessionEnd: Number.NEGATIVE_INFINITY,
    prices: noSlidingMoments(),
    returns: noSlidingMoments(),
  };
}

export function addBar(
  series: Series,
  bar: Bar,
  imbalance: ValueOf<typeof Imbalance> | null,
  options: SeriesOptions,
): ValueOf<typeof Indicators> {
  const { closes } = series;
  const { close } = bar;
  const previous = closes.at(-1);
  series.seq++;
  if (closes.push(close) > BOLLINGER_PERIODS) closes.shift();

  series.ema12 = previous === undefined ? close : nextEma(series.ema12, close, 12);
  series.ema26 = previous === undefined ? close : nextEma(series.ema26, close, 26);
  const macd = series.ema12 - series.ema26;
  // The first MACD is zero, which is what the signal starts from.
  series.signal = nextEma(series.signal, macd, 9);

  return {
    ema: { ema12: series.ema12, ema26: series.ema26 },
    macd: { macd, signal: series.signal, hist: macd - series.signal },
    rsi14: previous === undefined ? null : nextRsi(series.rsi, close - previous),
    boll: closes.length === BOLLINGER_PERIODS ? bollinger(closes) : null,
    vwap: { session: sessionVwap(series, bar, options.session), w5m: rollingVwap(series, bar, options.vwapWindow) },
    vol_realized: realizedVolatility(series, bar, previous, options.volWindow),
    imbalance,
  };
}

function sessionVwap(series: Series, bar: Bar, session: SessionOptions): number | null {
  if (bar.start >= series.sessionEnd) {
    series.session = noMoments();
    series.sessionEnd = sessionEnd(session, bar.start);
  }
  include(series.session, bar.volume, bar.vwap);
  return meanOf(series.session);
}

function rollingVwap({ prices }: Series, bar: Bar, window: number): number | null {
  append(prices, bar.end, bar.volume, bar.vwap);
  return meanOf(momentsAfter(prices, bar.end - window));
}

function realizedVolatility(
  { returns }: Series,
  bar: Bar,
  previous: number | undefined,
  window: number,
): { w60s: number } | null {
  const latest = previous === undefined ? null : logReturn(previous, bar.close);
  if (latest !== null) append(returns, bar.end, 1, latest);
  const { weight: count, squares } = momentsAfter(returns, bar.end - window);
  return count < 2 ? null : { w60s: Math.sqrt(squares / count) };
}
