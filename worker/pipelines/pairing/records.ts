import { type Decimal, field, record, type ValueOf } from "../../sdk/index.js";

export const Order = record({
  orderId: field.text(),
  strategy: field.text(),
  side: field.oneOf("BUY", "SELL"),
  symbol: field.text(),
  quantity: field.decimal({ above: 0 }),
  price: field.optional(field.decimal()),
  timestamp: field.time(),
  type: field.optional(field.oneOf("MARKET", "LIMIT", "STOP")),
});
export type Order = ValueOf<typeof Order>;

export const Trade = record({
  strategy: field.text(),
  buyOrder: Order,
  sellOrder: Order,
  quantity: field.decimal(),
  profit: field.optional(field.decimal()),
  completionTime: field.time(),
  holdingPeriod: field.integer(),
  /** Of the match that gave the trade, and 0 in the other modes. Overlapping runs can give equal trades. */
  run: field.integer(),
});
export type Trade = ValueOf<typeof Trade>;

export const OrderEvent = record({
  type: field.oneOf(
    "ORDER_RECEIVED",
    "TRADE_COMPLETED",
    "BUY_REPLACED",
    "BUY_REJECTED",
    "BUY_EXPIRED",
    "SELL_UNMATCHED",
    "SELL_EXPIRED",
  ),
  strategy: field.text(),
  symbol: field.text(),
  timestamp: field.time(),
  orderId: field.text(),
  otherOrderId: field.optional(field.text()),
  quantity: field.decimal(),
});
export type OrderEvent = ValueOf<typeof OrderEvent>;

export function tradeOf(buyOrder: Order, sellOrder: Order, quantity: Decimal, run = 0): Trade {
  return {
    strategy: buyOrder.strategy,
    buyOrder,
    sellOrder,
    quantity,
    profit: buyOrder.price && sellOrder.price ? sellOrder.price.minus(buyOrder.price).times(quantity) : null,
    completionTime: Math.max(buyOrder.timestamp, sellOrder.timestamp),
    holdingPeriod: Math.abs(sellOrder.timestamp - buyOrder.timestamp),
    run,
  };
}
