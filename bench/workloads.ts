import type { StreamSpec } from "./inputs/stream.js";

export interface Workload {
  readonly title: string;
  /** The built-in pipeline, as a manifest names it, and its options. The peers' jobs have the same ones. */
  readonly pipeline: "orderBook" | "ticker" | "ta" | "doors" | "custom";
  readonly options: object;
  /** By input name. The first decides which windows give results. */
  readonly inputs: Readonly<Record<string, StreamSpec>>;
  /** How much event time the backlog covers at size 1. */
  readonly seconds: number;
  readonly windowMs: number;
  /** How far the watermark stays behind. */
  readonly outOfOrdernessMs: number;
  /** False leaves the inputs' `keyed` at its default. */
  readonly keyed?: boolean;
  /** Fields of its results that depend on which partition a record is in. Without the list, all do. */
  readonly tiesDecide?: readonly string[];
  /** Stores beside Kafka, as a manifest has them: for the job, and for each output. */
  readonly sinks?: { readonly servers: object; readonly output: object };
  /** How many records each output must get, from the closed windows over all keys and the window ends among them. */
  outputs(windows: number, ends: number): Record<string, number>;
}

const BOOK = {
  title: "order book",
  pipeline: "orderBook",
  options: { tickSize: "0.01", depth: 20, clock: "event" },
  inputs: { orders: { kind: "orders", keys: 200, levels: 100, rate: 20_000, inOrder: true } },
  seconds: 500,
  windowMs: 1000,
  outOfOrdernessMs: 0,
  outputs: (windows) => ({ books: windows }),
} as const satisfies Workload;

const TICKER = {
  title: "ticker",
  pipeline: "ticker",
  options: {},
  inputs: { trades: { kind: "trades", keys: 200, rate: 5000 } },
  seconds: 2000,
  windowMs: 1000,
  outOfOrdernessMs: 2000,
  tiesDecide: ["open", "lastPrice"],
  outputs: (windows) => ({ tickers: windows }),
} as const satisfies Workload;

export const WORKLOADS = {
  book: BOOK,
  ticker: TICKER,
  ta: {
    title: "TA",
    pipeline: "ta",
    options: {},
    inputs: {
      trades: { kind: "alpacaTrades", keys: 500, rate: 20_000 },
      quotes: { kind: "alpacaQuotes", keys: 500, rate: 20_000 },
    },
    seconds: 200,
    windowMs: 1000,
    outOfOrdernessMs: 2000,
    tiesDecide: [],
    outputs: (windows) => ({ bars: windows, signals: windows }),
  },
  doors: {
    title: "doors",
    pipeline: "doors",
    options: {},
    inputs: { events: { kind: "doorEvents", keys: 1000, rate: 10_000 } },
    seconds: 2000,
    windowMs: 10_000,
    outOfOrdernessMs: 2000,
    tiesDecide: [],
    outputs: (windows, ends) => ({ counts: windows, totals: ends, stats: 6 * ends }),
  },
  untidy: {
    ...BOOK,
    title: "untidy order book",
    inputs: { orders: { ...BOOK.inputs.orders, kind: "untidyOrders" } },
  },
  avro: {
    ...TICKER,
    title: "Avro ticker",
    inputs: { trades: { ...TICKER.inputs.trades, format: "avro" } },
    tiesDecide: undefined,
  },
} as const satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

/** With default settings, on the same records spread at random over the partitions. */
export function scattered<W extends Workload>(workload: W): W {
  const inputs = Object.entries(workload.inputs).map(([name, stream]) => [name, { ...stream, scattered: true }]);
  return { ...workload, keyed: false, inputs: Object.fromEntries(inputs) };
}

export function readsAvro({ inputs }: Workload): boolean {
  return Object.values(inputs).some(({ format }) => format === "avro");
}
