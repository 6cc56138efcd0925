import { type Decimal, DecimalMap, type Int64, type Pipeline, pipeline, windowEnd } from "../../sdk/index.js";
import { BookView, Order } from "./records.js";
import { levelsOf, type Side, tickAtOrAbove } from "./side.js";
import { type TickSizeOptions, TickSizes } from "./tick-sizes.js";

export interface OrderBookOptions extends TickSizeOptions {
  readonly resolutions: readonly number[];
  readonly interval: number;
  readonly depth?: number;
  readonly askRounding?: "down" | "up";
  readonly market: string;
  readonly dedup: boolean;
  readonly clock: "event" | "wall";
}

interface Book {
  readonly tickSize: Decimal;
  readonly bids: Side;
  readonly asks: Side;
  highestId: Int64 | null;
  /** The book had an order in this interval, and its timer is set. */
  due: boolean;
}

const DELAYED_AFTER_MS = 5000;

export const orderBook: Pipeline<OrderBookOptions> = pipeline((flow, options) => {
  const { resolutions, interval, market, dedup, clock, depth = Number.POSITIVE_INFINITY } = options;
  const tickSizes = new TickSizes(options);
  const roundsUp = options.askRounding === "up";
  // Asks are stored at the tick that they were rounded to.
  flow.stateDependsOn(
    { ...tickSizes.settings(), ...(roundsUp && { askRounding: "up" }) },
    ({ askRounding = "down", ...sizes }) =>
      (askRounding === "up") === roundsUp
        ? tickSizes.conflict(sizes)
        : `askRounding changed from ${askRounding} to ${roundsUp ? "up" : "down"}`,
  );
  flow.counter("duplicates", "Records dropped as repeats.");
  flow.counter("delayed_orders", "Orders more than 5 s behind the clock.");

  const orders = flow.input("orders", Order, {
    time: (order) => order.timestamp,
    grain: interval,
    symbol: "contractId",
    check: ({ contractId }) => (tickSizes.of(contractId) ? undefined : `contract ${contractId} has no tickSize`),
  });
  const books = flow.output("books", BookView, {
    key: (book) => String(book.contractId),
    redisKey: (book) => `orderbook:${book.resolution}:${book.contractId}`,
    stillWrites: (key) => resolutions.some((resolution) => key.startsWith(`orderbook:${resolution}:`)),
    table: { orderBy: ["contractId", "resolution", "timestamp"] },
  });

  const stage = flow.stage<Int64, Book>("books", {
    clock,
    start: (contractId) => {
      const tickSize = tickSizes.of(contractId) as Decimal;
      return { tickSize, bids: new DecimalMap(), asks: new DecimalMap(), highestId: null, due: false };
    },
    onTimer(timestamp, scope) {
      const book = scope.state;
      book.due = false;
      for (const resolution of resolutions) {
        const grouping = book.tickSize.times(resolution);
        const view = { resolution, grouping, depth };
        const [bids, asks] = [
          levelsOf(book.bids, "highest", view),
          levelsOf(book.asks, "lowest", { ...view, roundsUp }),
        ];
        scope.emit(books, { contractId: scope.key, market, resolution, grouping, timestamp, bids, asks });
      }
    },
  });

  stage.on(orders, {
    key: (order) => order.contractId,
    handle(order, scope) {
      const book = scope.state;
      if (dedup && order.id !== null) {
        if (book.highestId !== null && order.id <= book.highestId) return scope.count("duplicates");
        book.highestId = order.id;
      }
      if (scope.now - order.timestamp > DELAYED_AFTER_MS) scope.count("delayed_orders");

      const side = order.side === "BID" ? book.bids : book.asks;
      const { action, price, quantity } = order;
      const tick =
        roundsUp && side === book.asks ? tickAtOrAbove(price, book.tickSize) : price.floorDivide(book.tickSize);
      if (action !== "SET") side.adjust(tick, action === "INSERT" ? quantity : quantity.negated());
      else if (quantity.sign > 0) side.set(tick, quantity);
      else side.delete(tick);

      if (!book.due) scope.setTimer(windowEnd(scope.now, interval, scope.windowZone));
      book.due = true;
    },
  });
});
