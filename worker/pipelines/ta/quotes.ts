import { RowQueue, type ValueOf, windowEnd } from "../../sdk/index.js";
import { MINUTE } from "./bars.js";
import type { Imbalance } from "./records.js";

/** How many minutes with quotes a 1 min bar may trail the symbol's quotes and still find its own. */
export const HISTORY_MINUTES = 1440;

export type QuoteRow = readonly [time: number, bidPrice: number, bidSize: number, askPrice: number, askSize: number];

const COLUMNS = [0, 1, 2, 3, 4];
const TIME = 0;

export interface Quotes {
  latest: QuoteRow | null;
  /** The last quote of each earlier minute, for 1 min bars that arrive after time has passed their end. */
  readonly history: RowQueue;
  /** The time of the oldest quote that the history had no room for. */
  forgottenFrom: number;
}

export function noQuotes(): Quotes {
  return { latest: null, history: new RowQueue(COLUMNS.length), forgottenFrom: Number.POSITIVE_INFINITY };
}

/** Quotes come in the order of their time. */
export function addQuote(quotes: Quotes, quote: QuoteRow): void {
  const { latest, history } = quotes;
  quotes.latest = quote;
  if (latest === null || quote[TIME] < windowEnd(latest[TIME], MINUTE)) return;
  const row = history.push();
  for (const column of COLUMNS) history.setNumber(row, column, latest[column]);
  if (history.length <= HISTORY_MINUTES) return;
  quotes.forgottenFrom = Math.min(quotes.forgottenFrom, history.number(0, TIME));
  history.shift();
}

/** The last quote before a minute's end. Ends are asked for in order, so older quotes are let go. */
export function lastQuoteBefore(quotes: Quotes, end: number): QuoteRow | null | "forgotten" {
  const { latest, history } = quotes;
  while (history.length > 1 && history.number(1, TIME) < end) history.shift();
  if (latest === null || latest[TIME] < end) return latest;
  if (history.length === 0 || history.number(0, TIME) >= end) return quotes.forgottenFrom < end ? "forgotten" : null;
  const [time, bidPrice, bidSize, askPrice, askSize] = COLUMNS.map((column) => history.number(0, column));
  return [time, bidPrice, bidSize, askPrice, askSize];
}

export function imbalanceOf(quote: QuoteRow | null, oldestTime: number): ValueOf<typeof Imbalance> | null {
  if (quote === null) return null;
  const [time, bid_px, bid_sz, ask_px, ask_sz] = quote;
  if (time < oldestTime || bid_px === 0 || ask_px === 0) return null;
  const ratio = bid_sz + ask_sz === 0 ? null : (bid_sz - ask_sz) / (bid_sz + ask_sz);
  return { spread: ask_px - bid_px, ratio, bid_px, ask_px, bid_sz, ask_sz };
}
