import type { Generator } from "./generator.js";
import { contractPrice } from "./prices.js";

export const trades: Generator = {
  description: "trades for ticker",
  keys: 8,
  rate: () => 100,
  start: (random, contracts) => (timestamp) => {
    const contractId = 1 + random.skewed(contracts);
    const halves = Math.floor(2 * contractPrice(random.seed, contractId, timestamp)) + random.integer(0, 1);
    const volume = (0.001 + random.exponential(0.2)).toFixed(3);
    return { key: String(contractId), value: { contractId, price: String(halves / 2), volume, timestamp } };
  },
};
