import type { Generator } from "./generator.js";
import { priceAt } from "./prices.js";
import { hash, type Random } from "./random.js";

const SYMBOLS = ["AAPL", "MSFT", "NVDA", "AMZN", "GOOG", "META", "TSLA", "SPY"];
const EXCHANGES = ["V", "Q", "N", "P", "K"];
const MINUTE = 60_000;

export const taTrades: Generator = {
  description: "Alpaca trades for ta",
  keys: SYMBOLS.length,
  rate: () => 100,
  start(random, symbols) {
    let i = 0;
    return (time) => {
      const index = random.skewed(symbols);
      const S = symbolOf(index);
      const p = (centsAt(random, index, time) + random.integer(-1, 1)) / 100;
      const s = random.chance(0.3) ? 100 * random.integer(1, 5) : random.integer(1, 99);
      return { key: S, value: { T: "t", S, i: ++i, x: random.pick(EXCHANGES), p, s, t: stamp(time, random) } };
    };
  },
};

export const taQuotes: Generator = {
  description: "Alpaca quotes for ta",
  keys: SYMBOLS.length,
  rate: () => 200,
  start: (random, symbols) => (time) => {
    const index = random.skewed(symbols);
    const S = symbolOf(index);
    const cents = centsAt(random, index, time);
    const [bp, ap] = [(cents - random.integer(1, 2)) / 100, (cents + random.integer(1, 2)) / 100];
    const [bs, as] = [random.integer(1, 12), random.integer(1, 12)];
    return { key: S, value: { T: "q", S, bp, bs, ap, as, t: stamp(time, random) } };
  },
};

export const taBars: Generator = {
  description: "Alpaca minute bars for ta",
  keys: SYMBOLS.length,
  rate: (symbols) => symbols / 60,
  start(random, symbols) {
    let made = 0;
    let firstStart: number | undefined;
    return (time) => {
      // A bar is sent once its minute is over, and each symbol has one a minute, whatever the rate.
      firstStart ??= (Math.floor(time / MINUTE) - 1) * MINUTE;
      const start = firstStart + Math.floor(made / symbols) * MINUTE;
      const index = made++ % symbols;
      const S = symbolOf(index);
      const cents = Array.from({ length: 60 }, (_, second) => centsAt(random, index, start + second * 1000));
      const [o, h, l, c] = [cents[0], Math.max(...cents), Math.min(...cents), cents[59]].map((each) => each / 100);
      const vw = Math.round(cents.reduce((sum, each) => sum + each) / 0.6) / 10_000;
      const v = random.integer(20_000, 120_000);
      return { key: S, value: { T: "b", S, o, h, l, c, v, vw, t: new Date(start).toISOString() } };
    };
  },
};

function symbolOf(index: number): string {
  return SYMBOLS[index] ?? `SYM${index + 1}`;
}

function centsAt({ seed }: Random, index: number, time: number): number {
  return Math.round(100 * priceAt(seed, index, 100 + 400 * hash(0, index), time));
}

/** RFC 3339 with nanoseconds. */
function stamp(time: number, random: Random): string {
  return `${new Date(time).toISOString().slice(0, -1)}${String(random.integer(0, 999_999)).padStart(6, "0")}Z`;
}
