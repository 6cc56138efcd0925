export const PIPELINE_KINDS = ["orderBook", "ticker", "ta", "pairing", "doors", "carts", "feed", "custom"] as const;
export type PipelineKind = (typeof PIPELINE_KINDS)[number];

export interface PipelinePorts {
  inputs: readonly string[];
  outputs: readonly string[];
  /** The outputs whose records have a Redis key. */
  redis: readonly string[];
}

/** Outputs of every pipeline. */
export const SIDE_OUTPUTS = ["rejected", "late"] as const;

/** A custom pipeline's module declares its own. */
export const PIPELINE_PORTS: Record<Exclude<PipelineKind, "custom">, PipelinePorts> = {
  orderBook: { inputs: ["orders"], outputs: ["books", ...SIDE_OUTPUTS], redis: ["books"] },
  ticker: { inputs: ["trades"], outputs: ["tickers", ...SIDE_OUTPUTS], redis: ["tickers"] },
  ta: {
    inputs: ["trades", "quotes", "bars", "status"],
    outputs: ["bars", "signals", "status", ...SIDE_OUTPUTS],
    redis: [],
  },
  pairing: { inputs: ["orders"], outputs: ["trades", "events", "matches", ...SIDE_OUTPUTS], redis: [] },
  doors: { inputs: ["events"], outputs: ["counts", "totals", "stats", "matches", ...SIDE_OUTPUTS], redis: [] },
  carts: {
    inputs: ["carts", "products"],
    outputs: ["totals", "items", "unmatched", "weights", ...SIDE_OUTPUTS],
    redis: [],
  },
  feed: { inputs: [], outputs: ["books", "trades", ...SIDE_OUTPUTS], redis: ["books"] },
};
