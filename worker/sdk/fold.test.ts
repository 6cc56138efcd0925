import { expect, test } from "vitest";
import { TestDriver } from "../testing/index.js";
import { aggregate, aggregates, field, pipeline, record } from "./index.js";

const Trade = record({
  id: field.int64(),
  side: field.oneOf("BUY", "SELL"),
  price: field.double(),
  fee: field.optional(field.decimal()),
  time: field.time(),
});

test.each([
  [aggregate.sum("price"), "aggregate a needs a field that is decimal or integer or int64, but price is double"],
  [aggregate.max("fee"), "but fee is optional"],
  [aggregate.first("prise"), "but prise is not declared"],
  [aggregate.countOf("side", "buy"), "aggregate a: side is never buy, only BUY, SELL"],
])("%j is refused", (a: any, message) => {
  expect(() => aggregates(Trade, { a })).toThrow(message);
});

function counting({ input = {}, stage = {}, fold = {} }: any) {
  return pipeline((flow) => {
    const counts = aggregates(Trade, { count: aggregate.count() });
    const trades = flow.input("trades", Trade, { time: "time", grain: 1000, ...input });
    flow
      .stage("counts", { start: counts.empty, ...stage })
      .fold(trades, { key: "id", aggregates: counts, into: (_, scope) => scope.state, ...fold });
  });
}

test.each([
  [{ input: { time: (trade) => trade.time } }, 'whose time is a field\'s name, as in time: "timestamp"'],
  [{ input: { time: "side" } }, "the time of input trades needs a field that is time or"],
  [{ input: { grain: "none" } }, "needs an input with a grain"],
  [{ stage: { clock: "wall" } }, "needs a stage with keys and without a clock"],
  [{ fold: { pane: 300 } }, "needs a pane that divides the grain, 1000, not 300"],
  [{ fold: { key: "price" } }, "the key of the fold of trades needs a field that is text or"],
])("a fold with %j is refused", (options, message) => {
  expect(() => counting(options)({})).toThrow(message);
});

test("a timer that could fire between the records of one pane is refused", () => {
  const into = (time, scope) => {
    scope.setTimer(time + 500);
    return scope.state;
  };
  const driver = new TestDriver(counting({ fold: { into } }), {});
  expect(() => driver.push("trades", { id: 1, side: "BUY", price: 1, time: 0 })).toThrow(
    "the fold of trades set a timer at 500, before its grain ends at 1000",
  );
});
