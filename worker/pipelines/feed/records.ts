import { field, record } from "../../sdk/index.js";

/** Each level is a price, its whole quantity, and its number of orders. */
const levels = field.optional(field.list(field.list(field.decimal())));

/** A snapshot has `bids`, `asks` and `u`. An update has `update`, `u` and `pu`. A trade has `d`, `p` and `q`. */
export const Entry = record({
  t: field.integer({ min: 0 }),
  bids: levels,
  asks: levels,
  update: field.optional(record({ bids: levels, asks: levels })),
  u: field.optional(field.int64()),
  pu: field.optional(field.int64()),
  d: field.optional(field.text()),
  p: field.optional(field.decimal()),
  q: field.optional(field.decimal({ min: 0 })),
});

/** A message as the exchange sends it. */
export const Message = record(
  {
    code: field.optional(field.integer()),
    message: field.optional(field.text()),
    channel: field.optional(field.text()),
    instrument_name: field.optional(field.text()),
    data: field.optional(field.list(Entry)),
  },
  { envelope: "result" },
);

export const BookView = record({
  contractId: field.int64(),
  market: field.text(),
  resolution: field.integer(),
  grouping: field.optional(field.decimal()),
  timestamp: field.time(),
  bids: field.map(field.decimal()),
  asks: field.map(field.decimal()),
});

export const Trade = record({
  contractId: field.int64(),
  price: field.decimal(),
  volume: field.decimal(),
  timestamp: field.time(),
  tradeId: field.text(),
});
