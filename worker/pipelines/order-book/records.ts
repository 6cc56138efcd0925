import { field, record } from "../../sdk/index.js";

export const Order = record({
  contractId: field.int64(),
  side: field.oneOf("BID", "ASK"),
  action: field.oneOf("INSERT", "DELETE", "SET"),
  price: field.decimal(),
  quantity: field.decimal({ min: 0 }),
  timestamp: field.time(),
  id: field.optional(field.int64()),
});

export const BookView = record({
  contractId: field.int64(),
  market: field.text(),
  resolution: field.integer(),
  grouping: field.decimal(),
  timestamp: field.time(),
  bids: field.map(field.decimal()),
  asks: field.map(field.decimal()),
});
