/** Which of an output's records are kept for the dashboard. */
export interface Sampling {
  /** The field whose values each get a series of their own. Without it, all records make one series. */
  readonly by?: string;
  /** A field that parts a key's records further. */
  readonly variant?: string;
  /** How many of a series' latest records are kept. */
  readonly keep: number;
  /** The page shows one key at a time, so the others' records need not be sent. */
  readonly alone?: boolean;
  /** A decimal field that is summed over all of a series' records, kept or not, and the field with their time. */
  readonly sum?: { readonly of: string; readonly time: string };
  /** It is about all keys, so a search leaves it as it is. */
  readonly overall?: boolean;
}

const LATEST: Sampling = { keep: 50 };
const BOOKS: Sampling = { by: "contractId", variant: "resolution", keep: 1, alone: true };

/** By kind of pipeline and output. */
const SAMPLINGS: ReadonlyMap<string, Sampling> = new Map([
  ["orderBook.books", BOOKS],
  ["feed.books", BOOKS],
  ["ticker.tickers", { by: "contractId", keep: 300 }],
  ["ta.bars", { by: "symbol", keep: 120, alone: true }],
  ["ta.signals", { by: "symbol", variant: "channel", keep: 120, alone: true }],
  ["pairing.trades", { by: "strategy", keep: 200, sum: { of: "profit", time: "completionTime" } }],
  ["doors.counts", { by: "doorId", keep: 1 }],
  ["doors.totals", { keep: 90, overall: true }],
  ["doors.stats", { by: "key", keep: 1, overall: true }],
  ["carts.weights", { by: "country", keep: 30 }],
]);

export function samplingOf(kind: string, output: string): Sampling {
  return SAMPLINGS.get(`${kind}.${output}`) ?? LATEST;
}
