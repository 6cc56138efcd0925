import { GENERATORS } from "../../cli/generators/index.js";
import { Random } from "../../cli/generators/random.js";
import { fileRun } from "./support.js";

export interface Subject {
  /** The pipeline, less its name, inputs and outputs. */
  readonly spec: object;
  /** By input, the kind of record that it reads. */
  readonly inputs: Record<string, string>;
  /** By output, the key within which the order of its records is defined. */
  readonly outputs: Record<string, (record: any) => unknown>;
}

const byContract = (record: any) => record.contractId;
const byCountry = (record: any) => record.country;
const byItem = (item: any) => [item.country, item.productId];
const bySeries = (bar: any) => [bar.symbol, bar.channel];
const IN = { where: ["eventType = IN"] };
const tailgating = {
  name: "tailgating",
  within: "1s",
  steps: [
    { name: "first", ...IN },
    { name: "second", ...IN },
  ],
};

/** Every pipeline that reads topics, by name. */
export const SUBJECTS = {
  books: {
    spec: { orderBook: { tickSize: "0.5", depth: 10, clock: "event" } },
    inputs: { orders: "orders" },
    outputs: { books: byContract },
  },
  ticker: {
    spec: { ticker: { window: "20s" } },
    inputs: { trades: "trades" },
    outputs: { tickers: byContract },
  },
  ta: {
    spec: { ta: { dedup: true } },
    inputs: { trades: "ta-trades", quotes: "ta-quotes", bars: "ta-bars" },
    outputs: { bars: bySeries, signals: bySeries },
  },
  pairs: {
    spec: { pairing: { mode: "manager", buyTimeout: "8s", sellTimeout: "4s", riskLimit: "90", partialFills: true } },
    inputs: { orders: "pairing-orders" },
    outputs: {
      trades: (trade: any) => [trade.strategy, trade.buyOrder.symbol],
      events: (event: any) => [event.strategy, event.symbol],
    },
  },
  doors: {
    spec: { doors: { window: "2s", statsWindow: "10s", patterns: [tailgating] } },
    inputs: { events: "door-events" },
    outputs: {
      counts: (count: any) => count.doorId,
      totals: () => "total",
      stats: (statistic: any) => statistic.key,
      matches: (match: any) => match.key,
    },
  },
  shop: {
    spec: {
      carts: {
        window: "2s",
        productWait: "3s",
        rates: { fixed: { US: "1", DE: "1.09", GB: "1.27", JP: "0.0067", MX: "0.058" } },
      },
    },
    inputs: { carts: "carts", products: "products" },
    outputs: { totals: byCountry, items: byItem, unmatched: byItem, weights: byCountry },
  },
} satisfies Record<string, Subject>;

export type Subjects = Record<string, Subject>;

/** By kind. No two records of a kind share a millisecond, so that no order depends on a tie. */
const STREAMS: Record<string, { keys: number; perSecond: number }> = {
  orders: { keys: 8, perSecond: 100 },
  trades: { keys: 8, perSecond: 25 },
  "ta-trades": { keys: 6, perSecond: 25 },
  "ta-quotes": { keys: 6, perSecond: 25 },
  "ta-bars": { keys: 6, perSecond: 0.1 },
  "pairing-orders": { keys: 6, perSecond: 20 },
  "door-events": { keys: 20, perSecond: 25 },
  carts: { keys: 40, perSecond: 20 },
  // The last few are left out, so that some items stay unmatched.
  products: { keys: 38, perSecond: 1 },
};

export interface Made {
  readonly kind: string;
  /** Counts the keys in the order in which they first came. Kinds that share a key give it the same number. */
  readonly keyNumber: number;
  /** From the start of event time. */
  readonly at: number;
  readonly value: string;
}

/** Seeded input for some pipelines, and what a file run makes of it. */
export class Workload {
  readonly kinds: string[];
  /** By kind, all that was made so far. */
  readonly lines: Record<string, string[]> = {};
  /** Recent, as ClickHouse drops old bars. */
  readonly start = Math.floor(Date.now() / 86_400_000 - 1) * 86_400_000;
  private readonly makers = new Map<string, (time: number) => { key: string; value: object }>();
  private readonly keysByFamily: Record<string, string[]> = {};

  constructor(
    readonly subjects: Subjects,
    seed = 1,
  ) {
    this.kinds = [...new Set(Object.values(subjects).flatMap(({ inputs }) => Object.values(inputs)))];
    for (const kind of this.kinds) {
      this.lines[kind] = [];
      this.makers.set(kind, GENERATORS[kind].start(new Random(seed), STREAMS[kind].keys));
    }
  }

  /** The records up to this much event time that were not made yet. A table comes whole, with the first. */
  until(elapsedMs: number): Made[] {
    const made: Made[] = [];
    for (const [kind, make] of this.makers) {
      const { keys, perSecond } = STREAMS[kind];
      const lines = this.lines[kind];
      const due = GENERATORS[kind].table ? keys : (elapsedMs * perSecond) / 1000;
      while (lines.length < due) {
        const at = Math.round((lines.length * 1000) / perSecond);
        const { key, value } = make(this.start + at);
        lines.push(JSON.stringify(value));
        made.push({ kind, keyNumber: this.numberOf(kind, key), at, value: lines.at(-1)! });
      }
    }
    return made;
  }

  /** The manifest's pipelines. Their topics are `<job>-<kind>` and `<job>.<pipeline>.<output>`. */
  pipelines(job: string, { keyed = (_: string) => true, time = {}, mirrors = {} as Record<string, object> } = {}) {
    return Object.entries(this.subjects).map(([name, { spec, inputs, outputs }]) => ({
      name,
      ...spec,
      time,
      inputs: Object.fromEntries(
        Object.entries(inputs).map(([input, kind]) => [
          input,
          { topic: `${job}-${kind}`, startFrom: "earliest", keyed: keyed(name) },
        ]),
      ),
      outputs: Object.fromEntries([
        ...Object.keys(outputs).map((output) => [
          output,
          { topic: `${job}.${name}.${output}`, ...mirrors[`${name}.${output}`] },
        ]),
        ...["late", "rejected"].map((output) => [output, { topic: `${job}.${output}` }]),
      ]),
    }));
  }

  fileRun(): (output: string) => string[] {
    const subjects = Object.entries(this.subjects);
    const files = subjects.flatMap(([name, { inputs }]) =>
      Object.entries(inputs).map(([input, kind]) => [`${name}.${input}`, this.lines[kind]]),
    );
    return fileRun(
      subjects.map(([name, { spec }]) => ({ name, ...spec })),
      Object.fromEntries(files),
    );
  }

  private numberOf(kind: string, key: string): number {
    const family = kind.split("-")[0];
    this.keysByFamily[family] ??= [];
    const keys = this.keysByFamily[family];
    return keys.includes(key) ? keys.indexOf(key) : keys.push(key) - 1;
  }
}

/** Addresses records to the job's input topics, each key to one partition. */
export function byKey(job: string, made: Made[], partitions: number) {
  return made.map(({ kind, keyNumber, value }) => ({
    topic: `${job}-${kind}`,
    partition: keyNumber % partitions,
    value,
  }));
}
