import type { Generator } from "./generator.js";
import { hash } from "./random.js";

const PRODUCTS = 500;
/** Carts also hold products that the table lacks, so that `unmatched` has something to show. */
const SHARE_UNLISTED = 0.002;

/** The busiest first. The example manifest has a rate for each. */
const COUNTRIES = [
  { country: "US", unitsPerDollar: 1, places: 2 },
  { country: "DE", unitsPerDollar: 0.92, places: 2 },
  { country: "GB", unitsPerDollar: 0.79, places: 2 },
  { country: "JP", unitsPerDollar: 149, places: 0 },
  { country: "MX", unitsPerDollar: 17.2, places: 2 },
];

const CATEGORIES = [
  { category: "groceries", names: ["Coffee", "Olive oil", "Rice", "Tea"], dollars: 9, kg: 0.7 },
  { category: "electronics", names: ["Headphones", "Keyboard", "Monitor", "Speaker"], dollars: 140, kg: 1.5 },
  { category: "clothing", names: ["Jacket", "Jeans", "Shirt", "Boots"], dollars: 55, kg: 0.6 },
  { category: "toys", names: ["Puzzle", "Kite", "Train set", "Board game"], dollars: 25, kg: 0.9 },
  { category: "home", names: ["Lamp", "Kettle", "Rug", "Chair"], dollars: 60, kg: 4 },
];

export const products: Generator = {
  description: "the table of products for carts",
  keys: PRODUCTS,
  rate: (count) => count,
  table: true,
  start(random, count) {
    let made = 0;
    return () => {
      const index = made++ % count;
      const { category, names, kg } = CATEGORIES[index % CATEGORIES.length];
      const productId = `p${index + 1}`;
      const productName = `${random.pick(names)} ${index + 1}`;
      const weightKg = (kg * (0.25 + 1.5 * random.next())).toFixed(3);
      return { key: productId, value: { productId, productName, category, weightKg } };
    };
  },
};

export const carts: Generator = {
  description: "shopping carts for carts; --keys is the number of products",
  keys: PRODUCTS,
  rate: () => 20,
  start(random, count) {
    let made = 0;
    return (transactionTime) => {
      const { country, unitsPerDollar, places } = COUNTRIES[random.skewed(COUNTRIES.length)];
      const items = Array.from({ length: Math.ceil(0.01 + random.exponential(2.5)) }, () => {
        const index = random.skewed(count) + (random.chance(SHARE_UNLISTED) ? count : 0);
        const dollars = CATEGORIES[index % CATEGORIES.length].dollars * (0.5 + hash(random.seed, index));
        const quantity = 1 + random.skewed(3);
        return { productId: `p${index + 1}`, price: (dollars * unitsPerDollar).toFixed(places), quantity };
      });
      const transactionId = `t-${transactionTime.toString(36)}-${++made}`;
      return { key: country, value: { transactionId, country, transactionTime, items } };
    };
  },
};
