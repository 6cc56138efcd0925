import type { Generator } from "../../cli/generators/generator.js";
import { CHURN } from "./churn.js";
import type { SimulatedOperator } from "./simulated-operator.js";
import type { World } from "./world.js";

/** One pipeline, with windows short enough for many to close in a few seconds. */
export interface Kind {
  readonly name: string;
  readonly options: object;
  /** By input, its generator. */
  readonly inputs: Record<string, string>;
  readonly outputs: readonly string[];
  /** Of the first output, as the contract gives it. */
  readonly redisKey?: (record: any) => string;
  readonly inArrivalOrder?: boolean;
  /** Which books it publishes depends on when it runs. */
  readonly finalOnly?: boolean;
  readonly socket?: Generator;
  /** For an input that `streamjob generate` does not know. */
  readonly generator?: Generator;
  /** Checks the workers, which still run. */
  afterDrain?(world: World, job: SimulatedOperator): Promise<void>;
}

const exchangeMessages: Generator = {
  description: "books and trades as the exchange sends them",
  keys: 2,
  rate: () => 10,
  start: (random) => (t) => {
    const key = random.pick(["A", "B"]);
    const [p, q] = [String(random.integer(90, 110)), String(random.integer(1, 9))];
    const result = random.chance(0.5)
      ? { channel: "trade", data: [{ t, d: String(t), p, q }] }
      : { channel: "book", data: [{ t, u: t, bids: [[p, q, "1"]], asks: [] }] };
    return { key, value: { result: { ...result, instrument_name: key } } };
  },
};

const book = (clock: string): Kind => ({
  name: `orderBook by the ${clock} clock`,
  options: { orderBook: { tickSize: "0.5", resolutions: [1, 5], clock } },
  inputs: { orders: "orders" },
  outputs: ["books"],
  redisKey: ({ resolution, contractId }) => `orderbook:${resolution}:${contractId}`,
  inArrivalOrder: true,
  finalOnly: clock === "wall",
});

const ta = (dedup: boolean): Kind => ({
  name: dedup ? "ta with dedup" : "ta",
  options: { ta: { dedup } },
  inputs: { trades: "ta-trades", quotes: "ta-quotes", bars: "ta-bars" },
  outputs: ["bars", "signals"],
});

const pattern = (field: string, values: string[]) => ({
  name: "pair",
  within: "1500ms",
  steps: values.map((value) => ({ name: value.toLowerCase(), where: [`${field} = ${value}`] })),
});

const pairing = (options: any, outputs: string[]): Kind => ({
  name: `pairing in ${options.mode} mode`,
  options: { pairing: { ...options, sameSymbol: false } },
  inputs: { orders: "pairing-orders" },
  outputs,
});

const doors = (patterns: object[]): Kind => ({
  name: `doors with ${patterns.length} patterns`,
  options: { doors: { window: "1s", statsWindow: "3s", patterns } },
  inputs: { events: "door-events" },
  outputs: ["counts", "totals", "stats", ...patterns.map(() => "matches")],
});

const carts = (rates: object): Kind => ({
  name: `carts with ${Object.keys(rates)[0]} rates`,
  options: { carts: { window: "1s", productWait: "1500ms", rates } },
  inputs: { products: "products", carts: "carts" },
  outputs: ["totals", "items", "unmatched", "weights"],
});

export const KINDS: readonly Kind[] = [
  book("event"),
  book("wall"),
  {
    name: "ticker",
    options: { ticker: { window: "3s", slide: "1s" } },
    inputs: { trades: "trades" },
    outputs: ["tickers"],
    redisKey: ({ contractId }) => `ticker:${contractId}`,
  },
  ta(false),
  ta(true),
  pairing({ mode: "simple" }, ["trades", "events"]),
  pairing({ mode: "manager", buyTimeout: "2s", sellTimeout: "1s", partialFills: true }, ["trades", "events"]),
  pairing({ mode: "pattern", patterns: [pattern("side", ["BUY", "SELL"])] }, ["trades", "matches"]),
  doors([]),
  doors([pattern("eventType", ["IN", "OUT"])]),
  carts({ fixed: { US: "1", DE: "1.09", GB: "1.27", JP: "0.0067" } }),
  carts({ url: "http://rates.invalid/{country}?at={time}", validity: "2s" }),
  {
    name: "feed",
    options: { feed: { market: "m", instruments: ["A", "B"].map((name, index) => ({ name, contractId: index + 1 })) } },
    inputs: { messages: "exchange" },
    outputs: ["books", "trades"],
    redisKey: ({ contractId }) => `orderbook:m:${contractId}`,
    finalOnly: true,
    socket: exchangeMessages,
  },
  CHURN,
];
