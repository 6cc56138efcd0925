import {
  type Macd,
  nextBollinger,
  nextMacd,
  nextRsi,
  nextVolatility,
  nextVwap,
  noBars,
  noMacd,
  noRsi,
  type Rsi,
  type SlidingMoments,
  type ValueOf,
} from "../../sdk/index.js";
import { include, type Moments, meanOf, noMoments } from "../../sdk/moments.js";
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
export interface Series extends Macd {
  /** The latest, for the Bollinger bands. */
  readonly closes: number[];
  readonly rsi: Rsi;
  session: Moments;
  sessionEnd: number;
  readonly prices: SlidingMoments;
  readonly returns: SlidingMoments;
}

export function emptySeries(): Series {
  return {
    ...noMacd(),
    closes: [],
    rsi: noRsi(),
    session: noMoments(),
    sessionEnd: Number.NEGATIVE_INFINITY,
    prices: noBars(),
    returns: noBars(),
  };
}

export function addBar(
  series: Series,
  bar: Bar,
  imbalance: ValueOf<typeof Imbalance> | null,
  options: SeriesOptions,
): ValueOf<typeof Indicators> {
  const { close, end } = bar;
  const previous = series.closes.at(-1) ?? null;
  const macd = nextMacd(series, close);
  const volatility = nextVolatility(series.returns, previous, close, { end, window: options.volWindow });
  return {
    ema: { ema12: series.ema12, ema26: series.ema26 },
    macd,
    rsi14: previous === null ? null : nextRsi(series.rsi, close - previous),
    boll: nextBollinger(series.closes, close),
    vwap: {
      session: sessionVwap(series, bar, options.session),
      w5m: nextVwap(series.prices, bar.vwap, bar.volume, { end, window: options.vwapWindow }),
    },
    vol_realized: volatility === null ? null : { w60s: volatility },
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
