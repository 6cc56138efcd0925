import { field, record } from "../../sdk/index.js";

export const Trade = record({
  contractId: field.int64(),
  price: field.decimal(),
  volume: field.decimal({ min: 0 }),
  timestamp: field.time(),
});

export const Ticker = record({
  contractId: field.int64(),
  timestamp: field.time(),
  open: field.optional(field.decimal()),
  high: field.optional(field.decimal()),
  low: field.optional(field.decimal()),
  lastPrice: field.decimal(),
  volume: field.decimal(),
  count: field.integer(),
});
