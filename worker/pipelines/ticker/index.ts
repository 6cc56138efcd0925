import {
  greatestCommonDivisor,
  type Int64,
  type Pipeline,
  pipeline,
  type TumblingState,
  tumbling,
  windowStart,
  windowsAfter,
} from "../../sdk/index.js";
import { Ticker, Trade } from "./records.js";
import { Slice } from "./slice.js";
import { admit, dropUntil, emptyWindow, firstPrice, nextToLeave, type TradeWindow } from "./trade-window.js";

export interface TickerOptions {
  readonly window: number;
  readonly slide: number;
}

interface Contract {
  /** Trades whose slide is still open. */
  readonly entering: TumblingState<Slice>;
  readonly stayingLonger: TumblingState<Slice>;
  readonly window: TradeWindow;
}

export const ticker: Pipeline<TickerOptions> = pipeline((flow, { window, slide }) => {
  flow.stateDependsOn({ window, slide });

  const trades = flow.input("trades", Trade, { time: "timestamp", grain: slide, symbol: "contractId" });
  const tickers = flow.output("tickers", Ticker, {
    key: ({ contractId }) => String(contractId),
    redisKey: ({ contractId }) => `ticker:${contractId}`,
    table: { orderBy: ["contractId", "timestamp"] },
  });

  // A trade stays for whole slides. If the window has a part of one more, a slide's later trades stay for that too.
  const stay = windowStart(window, slide);
  const slides = tumbling(slide, Slice.empty);

  // Timers are set only for slides at which a trade enters or leaves, so quiet time costs nothing.
  const stage = flow.stage<Int64, Contract>("tickers", {
    start: () => ({ entering: slides.empty(), stayingLonger: slides.empty(), window: emptyWindow() }),
    onTimer(timestamp, scope) {
      const { entering, stayingLonger, window: inside } = scope.state;
      const [earlier, later] = [
        slides.close(entering, timestamp, scope),
        slides.close(stayingLonger, timestamp, scope),
      ];
      if (earlier) admit(inside, earlier.value, windowsAfter(timestamp, stay / slide, slide, scope.windowZone));
      if (later) admit(inside, later.value, timestamp + stay + slide);
      dropUntil(inside, timestamp);

      const { slices, highs, lows, lastPrice, volume, count } = inside;
      const [open, high, low] = [firstPrice(slices), firstPrice(highs), firstPrice(lows)];
      scope.emit(tickers, { contractId: scope.key, timestamp, open, high, low, lastPrice, volume, count });
      if (count > 0) scope.setTimer(nextToLeave(slices));
      // Redis goes on showing the last price.
      else if (slides.isEmpty(entering) && slides.isEmpty(stayingLonger)) scope.clearState();
    },
  });

  stage.fold(trades, {
    key: "contractId",
    aggregates: Slice,
    pane: greatestCommonDivisor(window, slide),
    into(time, scope) {
      const longer = stay < window && windowStart(time + window, slide) - windowStart(time, slide) > stay;
      // A window that is shorter than the slide leaves gaps.
      if (stay === 0 && !longer) return undefined;
      return slides.at(longer ? scope.state.stayingLonger : scope.state.entering, time, scope);
    },
  });
});
