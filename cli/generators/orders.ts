import type { Generator } from "./generator.js";
import { contractPrice } from "./prices.js";
import type { Random } from "./random.js";

const TICK_SIZE = 0.5;
/** A book settles at about this many resting orders. */
const USUAL_ORDERS = 200;

interface Resting {
  readonly side: "BID" | "ASK";
  readonly price: number;
  readonly quantity: string;
}

export const orders: Generator = {
  description: "orders for orderBook, with a tick size of 0.5",
  keys: 8,
  rate: () => 1000,
  start(random, contracts) {
    const books = new Map<number, Resting[]>();
    let id = 0;
    return (timestamp) => {
      const contractId = 1 + random.skewed(contracts);
      const book = books.get(contractId) ?? [];
      books.set(contractId, book);
      const middle = contractPrice(random.seed, contractId, timestamp);
      const leaving = nextToLeave(book, middle, random);
      const order = leaving < 0 ? newOrder(middle, random) : book.splice(leaving, 1)[0];
      if (leaving < 0) book.push(order);
      // Taken from the time, so that a later run carries on above the ids of an earlier one.
      id = Math.max(id + 1, timestamp * 1000);
      const action = leaving < 0 ? "INSERT" : "DELETE";
      const { side, price, quantity } = order;
      return {
        key: String(contractId),
        value: { contractId, side, action, price: String(price), quantity, timestamp, id },
      };
    };
  },
};

/** An order that the price has passed goes first, as if filled, so the book never crosses. -1 if none leaves. */
function nextToLeave(book: readonly Resting[], middle: number, random: Random): number {
  const filled = book.findIndex(({ side, price }) => (side === "BID" ? price >= middle : price <= middle));
  if (filled >= 0) return filled;
  return random.chance(book.length / (2 * USUAL_ORDERS)) ? random.integer(0, book.length - 1) : -1;
}

function newOrder(middle: number, random: Random): Resting {
  const side = random.chance(0.5) ? "BID" : "ASK";
  const away = 1 + Math.floor(random.exponential(20));
  const tick = side === "BID" ? Math.ceil(middle / TICK_SIZE) - away : Math.floor(middle / TICK_SIZE) + away;
  return { side, price: tick * TICK_SIZE, quantity: (0.001 + random.exponential(0.8)).toFixed(3) };
}
