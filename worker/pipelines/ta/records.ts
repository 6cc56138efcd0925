import { field, record } from "../../sdk/index.js";

const ALPACA = { envelope: "payload", aliases: { S: ["symbol"], is_final: ["isFinal"] } };

const TRADE = {
  S: field.text(),
  p: field.double({ above: 0 }),
  s: field.double({ min: 0 }),
  t: field.instant(),
  i: field.optional(field.text()),
  x: field.optional(field.text()),
  T: field.optional(field.text()),
};

export const Trade = record(TRADE, ALPACA);

/** Feeds write conditions in many ways, and reading them costs time, so only `excludeConditions` does. */
export const TradeWithConditions = record({ ...TRADE, c: field.optional(field.json()) }, ALPACA);

export const Quote = record(
  {
    S: field.text(),
    bp: field.double(),
    bs: field.double(),
    ap: field.double(),
    as: field.double(),
    t: field.instant(),
    T: field.optional(field.text()),
  },
  ALPACA,
);

export const MinuteBar = record(
  {
    S: field.text(),
    o: field.double(),
    h: field.double(),
    l: field.double(),
    c: field.double(),
    v: field.double({ min: 0 }),
    vw: field.optional(field.double()),
    t: field.time(),
    T: field.optional(field.text()),
    is_final: field.optional(field.boolean()),
  },
  ALPACA,
);

export const StatusMessage = record({ status: field.optional(field.json()) }, { envelope: "payload" });

const Window = record({ size: field.text(), step: field.text(), start: field.isoTime(), end: field.isoTime() });

const ENVELOPE = {
  ingest_ts: field.isoTime(),
  event_ts: field.isoTime(),
  feed: field.text(),
  channel: field.text(),
  symbol: field.text(),
  seq: field.integer(),
  is_final: field.boolean(),
  source: field.text(),
  window: Window,
  version: field.integer(),
};

const nullable = field.optional(field.double());

export const SecondBar = record({
  ...ENVELOPE,
  payload: record({
    o: field.double(),
    h: field.double(),
    l: field.double(),
    c: field.double(),
    v: field.double(),
    vwap: nullable,
    count: field.integer(),
  }),
});

export const Imbalance = record({
  spread: field.double(),
  ratio: nullable,
  bid_px: field.double(),
  ask_px: field.double(),
  bid_sz: field.double(),
  ask_sz: field.double(),
});

export const Indicators = record({
  ema: record({ ema12: field.double(), ema26: field.double() }),
  macd: record({ macd: field.double(), signal: field.double(), hist: field.double() }),
  rsi14: nullable,
  boll: field.optional(record({ mid: field.double(), upper: field.double(), lower: field.double() })),
  vwap: record({ session: nullable, w5m: nullable }),
  vol_realized: field.optional(record({ w60s: field.double() })),
  imbalance: field.optional(Imbalance),
});

export const Signals = record({ ...ENVELOPE, payload: Indicators });

export const Status = record({
  ...ENVELOPE,
  window: field.optional(Window),
  payload: record({
    watermark_lag_ms: field.optional(field.integer()),
    last_event_ts: field.optional(field.isoTime()),
    status: field.text(),
    heartbeat: field.boolean(),
  }),
});
