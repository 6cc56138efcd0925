import { aggregate, aggregates, type Gathered } from "../../sdk/index.js";
import { Trade } from "./records.js";

/** Trades that enter the window together and leave it together. */
export const Slice = aggregates(Trade, {
  open: aggregate.first("price"),
  last: aggregate.last("price"),
  high: aggregate.max("price"),
  low: aggregate.min("price"),
  volume: aggregate.sum("volume"),
  count: aggregate.count(),
});
export type Slice = Gathered<typeof Slice>;
