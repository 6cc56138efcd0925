import {
  type ClosedWindow,
  keepLast,
  type Pipeline,
  pipeline,
  type RowQueue,
  type Scope,
  type TumblingState,
  tumbling,
  type ValueOf,
  windowEnd,
} from "../../sdk/index.js";
import { dequeue, enqueue, MINUTE, nextEnd, noWaitingBars } from "./bars.js";
import { conditionTest, noSymbol, ofOtherType } from "./messages.js";
import { addQuote, HISTORY_MINUTES, imbalanceOf, lastQuoteBefore, noQuotes, type Quotes } from "./quotes.js";
import { MinuteBar, Quote, SecondBar, Signals, Trade, TradeWithConditions } from "./records.js";
import { addTrade, candleOf, emptySecond, SECOND, type Second } from "./second.js";
import { addBar, type Bar, emptySeries, type Series, type SeriesOptions } from "./series.js";
import { reportStatus } from "./status.js";

export interface TaOptions extends SeriesOptions {
  readonly quoteMaxAge: number;
  readonly dedup: boolean;
  readonly excludeConditions?: readonly string[];
  readonly feed: string;
}

interface SymbolState {
  readonly open: TumblingState<Second>;
  readonly seconds: Series;
  readonly waiting: RowQueue;
  lastMinuteEnd: number;
  readonly minutes: Series;
  readonly quotes: Quotes;
}

type Enveloped<Payload> = Omit<ValueOf<typeof Signals>, "payload"> & { payload: Payload };

const TABLE = { orderBy: ["symbol", "event_ts", "seq", "window.size"], expire: { after: "event_ts", days: 30 } };
/** Below this, no sum or band overflows. */
const LARGEST = 1e300;

export const ta: Pipeline<TaOptions> = pipeline((flow, options) => {
  const { session, vwapWindow, volWindow, quoteMaxAge, dedup, feed, excludeConditions = [] } = options;
  flow.stateDependsOn({ "session.timeZone": session.timeZone, "session.start": session.start, vwapWindow, volWindow });
  flow.counter("duplicates", "Records dropped as repeats.");
  flow.counter("skipped_bars", "Bars that were not final.");
  flow.counter("skipped_messages", "Messages of a type that their input does not take.");
  flow.counter("excluded_trades", "Trades with a condition under excludeConditions.");
  flow.counter("status_messages", "Records of the status input.");
  flow.counter("bars_without_quote_history", "Bars that came too long after their quote.");

  const isExcluded = conditionTest(excludeConditions);
  const trades = flow.input<ValueOf<typeof Trade> & { c?: string | null }>(
    "trades",
    excludeConditions.length > 0 ? TradeWithConditions : Trade,
    {
      time: (trade) => trade.t,
      symbol: "S",
      grain: SECOND,
      check: ({ S, p, s }) => noSymbol(S) ?? tooLarge("p", p) ?? tooLarge("s", s),
      skip: ({ T, c }) => ofOtherType(T, "t") ?? (c && isExcluded(c) ? "excluded_trades" : undefined),
      skipBy: ["T", "c"],
    },
  );
  const quotes = flow.input("quotes", Quote, {
    time: (quote) => quote.t,
    symbol: "S",
    grain: SECOND,
    check: ({ S, bp, bs, ap, as }) =>
      noSymbol(S) ?? tooLarge("bp", bp) ?? tooLarge("bs", bs) ?? tooLarge("ap", ap) ?? tooLarge("as", as),
    skip: ({ T }) => ofOtherType(T, "q"),
    skipBy: ["T"],
  });
  const minuteBars = flow.input("bars", MinuteBar, {
    time: (bar) => windowEnd(bar.t, MINUTE),
    symbol: "S",
    grain: "none",
    // Its time is its end, so the bar of the present minute is ahead too.
    waitsIfAheadBy: 2 * MINUTE,
    check: ({ S, c, v, vw }) => noSymbol(S) ?? tooLarge("c", c) ?? tooLarge("v", v) ?? tooLarge("vw", vw ?? 0),
    skip: (bar) => (bar.is_final === false || bar.T?.toLowerCase() === "u" ? "skipped_bars" : ofOtherType(bar.T, "b")),
    skipBy: ["T"],
  });
  const bySymbol = { key: ({ symbol }: { symbol: string }): string => symbol, flatten: "payload" };
  const bars = flow.output("bars", SecondBar, { ...bySymbol, table: { name: "ta_microbars", ...TABLE } });
  const signals = flow.output("signals", Signals, { ...bySymbol, table: { name: "ta_signals", ...TABLE } });

  function envelope<Payload>(symbol: string, seq: number, { start, end }: Bar, payload: Payload): Enveloped<Payload> {
    const [channel, size] = end - start === SECOND ? ["trades", "PT1S"] : ["bars", "PT1M"];
    const window = { size, step: size, start, end };
    return {
      ingest_ts: end,
      event_ts: end,
      feed,
      channel,
      symbol,
      seq,
      is_final: true,
      source: "ta",
      window,
      version: 1,
      payload,
    };
  }

  function closeSecond(
    { period: { start, end }, value: second }: ClosedWindow<Second>,
    scope: Scope<string, SymbolState>,
  ): void {
    const { key, state } = scope;
    const quote = second.quote.value;
    if (quote) addQuote(state.quotes, [quote.t.ms, quote.bp, quote.bs, quote.ap, quote.as]);
    if (second.count === 0) return;
    const candle = candleOf(second);
    const bar = { start, end, close: candle.c, volume: candle.v, vwap: candle.vwap ?? candle.c };
    const indicators = addBar(state.seconds, bar, imbalanceOf(state.quotes.latest, end - quoteMaxAge), options);
    const { seq } = state.seconds;
    scope.emit(bars, envelope(key, seq, bar, candle));
    scope.emit(signals, envelope(key, seq, bar, indicators));
  }

  function closeMinute(bar: Bar, scope: Scope<string, SymbolState>): void {
    const { key, state } = scope;
    const quote = lastQuoteBefore(state.quotes, bar.end);
    if (quote === "forgotten") {
      scope.count("bars_without_quote_history");
      scope.warn(`a bar came more than ${HISTORY_MINUTES} minutes of quotes after its end, so it has no imbalance`);
    }
    const imbalance = quote === "forgotten" ? null : imbalanceOf(quote, bar.end - quoteMaxAge);
    const indicators = addBar(state.minutes, bar, imbalance, options);
    scope.emit(signals, envelope(key, state.minutes.seq, bar, indicators));
  }

  const everySecond = tumbling(SECOND, emptySecond);
  const stage = flow.stage<string, SymbolState>("symbols", {
    start: () => ({
      open: everySecond.empty(),
      seconds: emptySeries(),
      waiting: noWaitingBars(),
      lastMinuteEnd: Number.NEGATIVE_INFINITY,
      minutes: emptySeries(),
      quotes: noQuotes(),
    }),
    onTimer(time, scope) {
      const { open, waiting } = scope.state;
      const second = everySecond.close(open, time, scope);
      if (second) closeSecond(second, scope);
      if (nextEnd(waiting) !== time) return;
      closeMinute(dequeue(waiting), scope);
      const next = nextEnd(waiting);
      if (next !== undefined) scope.setTimer(next);
    },
  });

  stage.on(trades, {
    key: (trade) => trade.S,
    sorted: dedup,
    distinct: dedup ? ({ x, i }) => (i === null ? null : `${x?.length}:${x}${i}`) : undefined,
    handle: ({ p, s, t }, scope) => addTrade(everySecond.at(scope.state.open, t.ms, scope), p, s, scope),
  });

  stage.on(quotes, {
    key: (quote) => quote.S,
    sorted: dedup,
    distinct: dedup ? ({ t }) => `${t.ms}.${t.nanos}` : undefined,
    handle: (quote, scope) => keepLast(everySecond.at(scope.state.open, quote.t.ms, scope).quote, quote, scope),
  });

  stage.on(minuteBars, {
    key: (bar) => bar.S,
    handle(bar, scope) {
      const { state } = scope;
      const end = windowEnd(bar.t, MINUTE);
      if (end <= state.lastMinuteEnd) return scope.late("it is not after the symbol's previous bar");
      state.lastMinuteEnd = end;
      // If time has passed the end already, the timer fires at once.
      if (state.waiting.length === 0) scope.setTimer(end);
      enqueue(state.waiting, bar);
    },
  });

  reportStatus(flow, feed);
});

function tooLarge(name: string, value: number): string | undefined {
  return Math.abs(value) > LARGEST ? `${name}: ${value} is beyond ${LARGEST}` : undefined;
}
