import { type Int64, type Pipeline, pipeline, windowEnd } from "../../sdk/index.js";
import { Ticker, Trade } from "./records.js";
import { addTrade, emptyWindow, firstPrice, nextToLeave, slideTo, type TradeWindow } from "./trade-window.js";

export interface TickerOptions {
  readonly window: number;
  readonly slide: number;
}

export const ticker: Pipeline<TickerOptions> = pipeline((flow, { window, slide }) => {
  flow.stateDependsOn({ window, slide });

  const trades = flow.input("trades", Trade, { time: (trade) => trade.timestamp, grain: slide, symbol: "contractId" });
  const tickers = flow.output("tickers", Ticker, {
    key: ({ contractId }) => String(contractId),
    redisKey: ({ contractId }) => `ticker:${contractId}`,
    table: { orderBy: ["contractId", "timestamp"] },
  });

  // Timers are set only for slides at which a trade enters or leaves, so quiet time costs nothing.
  const stage = flow.stage<Int64, TradeWindow>("tickers", {
    start: emptyWindow,
    onTimer(timestamp, scope) {
      slideTo(scope.state, timestamp);
      const { slices, highs, lows, lastPrice, volume, count } = scope.state;
      const [open, high, low] = [firstPrice(slices), firstPrice(highs), firstPrice(lows)];
      scope.emit(tickers, { contractId: scope.key, timestamp, open, high, low, lastPrice, volume, count });
      if (count > 0) scope.setTimer(nextToLeave(slices));
      else scope.clear();
    },
  });

  stage.on(trades, {
    key: (trade) => trade.contractId,
    handle({ price, volume, timestamp }, scope) {
      const entersAt = windowEnd(timestamp, slide);
      const leavesAt = windowEnd(timestamp + window, slide);
      // A window that is shorter than the slide leaves gaps.
      if (leavesAt === entersAt) return;
      if (addTrade(scope.state, price, volume, leavesAt)) scope.setTimer(entersAt);
    },
  });
});
