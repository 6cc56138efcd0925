import type { Generator } from "./generator.js";
import { priceAt } from "./prices.js";

const STYLES = ["momentum", "mean-reversion", "breakout", "arbitrage"];
const SYMBOLS = [
  { symbol: "AAPL", base: 185 },
  { symbol: "MSFT", base: 370 },
  { symbol: "NVDA", base: 480 },
  { symbol: "AMZN", base: 150 },
];

/** A strategy mostly buys when it holds nothing, and then sells what it bought. */
export const pairingOrders: Generator = {
  description: "buys and sells for pairing",
  keys: 8,
  rate: (strategies) => strategies / 2,
  start(random, strategies) {
    const holdings = new Map<number, number>();
    let made = 0;
    return (timestamp) => {
      const index = random.skewed(strategies);
      const strategy = `${STYLES[index % STYLES.length]}-${1 + Math.floor(index / STYLES.length)}`;
      const instrument = random.integer(0, SYMBOLS.length - 1);
      const position = index * SYMBOLS.length + instrument;
      const held = holdings.get(position);
      const side = random.chance(held === undefined ? 0.9 : 0.15) ? "BUY" : "SELL";
      const quantity = side === "SELL" && held && random.chance(0.8) ? held : Math.ceil(1 + random.exponential(20));
      if (side === "BUY") holdings.set(position, quantity);
      else holdings.delete(position);

      const { symbol, base } = SYMBOLS[instrument];
      const type = random.chance(0.85) ? "LIMIT" : random.pick(["MARKET", "STOP"]);
      const price = type === "MARKET" ? undefined : priceAt(random.seed, instrument, base, timestamp).toFixed(2);
      const orderId = `o-${timestamp.toString(36)}-${++made}`;
      return { key: strategy, value: { orderId, strategy, side, symbol, quantity, price, timestamp, type } };
    };
  },
};
