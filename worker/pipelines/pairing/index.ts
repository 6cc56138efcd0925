import {
  Decimal,
  type Match,
  type PatternSpec,
  type PatternState,
  Patterns,
  type Pipeline,
  pipeline,
  type Scope,
} from "../../sdk/index.js";
import { Desk, type DeskOptions, nothingWaiting, type Waiting } from "./desk.js";
import { Order, OrderEvent, Trade, tradeOf } from "./records.js";

export interface PairingOptions extends DeskOptions {
  readonly sameSymbol: boolean;
  readonly patterns: readonly PatternSpec[];
  readonly maxRuns: number;
}

export const pairing: Pipeline<PairingOptions> = pipeline((flow, options) => {
  const { mode, sameSymbol } = options;
  const patterns = new Patterns(Order, options.patterns, options.maxRuns);
  const partialFills = mode === "manager" && options.partialFills;
  flow.stateDependsOn({ mode, sameSymbol, partialFills, ...patterns.settings });
  if (mode === "pattern") flow.counter("refused_runs", "Pattern runs not started because of maxRuns.");
  else flow.counter("refused_orders", "Orders rejected because of maxWaiting.");

  const label = ({ strategy, symbol }: Order | OrderEvent): string => (sameSymbol ? `${strategy}/${symbol}` : strategy);
  // The length tells "a/b" with "c" from "a" with "b/c".
  const key = (order: Order): string => (sameSymbol ? `${order.strategy.length}:${label(order)}` : order.strategy);

  const orders = flow.input("orders", Order, { time: (order) => order.timestamp, symbol: "symbol" });
  const trades = flow.output("trades", Trade, {
    key: (trade) => label(trade.buyOrder),
    table: {
      orderBy: ["strategy", "buyOrder.symbol", "completionTime", "buyOrder.orderId", "sellOrder.orderId", "run"],
    },
  });
  const events = flow.output("events", OrderEvent, {
    key: (event) => label(event),
    table: { orderBy: ["strategy", "symbol", "timestamp", "type", "orderId", "otherOrderId"] },
  });
  const matches = patterns.output(flow, "matches");

  if (mode !== "pattern") {
    const desk = new Desk(options, trades, events);
    flow
      .stage<string, Waiting>("pairs", { start: nothingWaiting, onTimer: (_, scope) => desk.wake(scope) })
      .on(orders, { key, handle: (order, scope) => desk.receive(order, scope) });
    return;
  }

  function report(match: Match<Order>, scope: Scope<string, unknown>): void {
    const held = match.steps.map(([, order]) => order);
    scope.emit(matches, { ...match, key: label(held[0]) });
    const buy = held.find((order) => order.side === "BUY");
    const sell = held.findLast((order) => order.side === "SELL");
    if (match.status !== "matched" || !buy || !sell) return;
    scope.emit(trades, tradeOf(buy, sell, Decimal.min(buy.quantity, sell.quantity), match.run));
  }

  const stage = flow.stage<string, PatternState<Order>>("pairs", {
    start: () => patterns.empty(),
    onTimer(time, scope) {
      for (const match of patterns.expire(scope.state, time, scope)) report(match, scope);
      if (patterns.isEmpty(scope.state)) scope.clear();
    },
  });
  stage.on(orders, {
    key,
    handle(order, scope) {
      for (const match of patterns.add(scope.state, order, scope)) report(match, scope);
      if (patterns.isEmpty(scope.state)) scope.clear();
    },
  });
});
