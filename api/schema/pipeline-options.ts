import * as z from "zod/mini";
import { annotate, defaulted, fields, list, listBy, mapOfAnyNames, optional, required, withRules } from "./fields.js";
import { patterns } from "./patterns.js";
import {
  anything,
  decimal,
  decimalOrZero,
  duration,
  durationOrZero,
  flag,
  int64,
  integer,
  matching,
  text,
  timeZone,
  url,
} from "./scalars.js";

const limit = integer(1, 1_000_000_000);
const maxRuns = defaulted(limit, 100_000, "The most pattern runs that may be open for one key.");

const contract = fields({
  id: required(int64, "The contract's id."),
  tickSize: required(decimal, "The distance between its price levels."),
});

export const orderBook = annotate(
  withRules(
    fields({
      tickSize: optional(decimal, "The distance between price levels, for contracts that `contracts` does not list."),
      contracts: defaulted(listBy("id", contract, 0, 10_000), [], "Tick sizes by contract."),
      resolutions: defaulted(
        annotate(list(limit, 1, 64), { "x-kubernetes-list-type": "set" }),
        [1],
        "One book is published for each, with levels grouped by this many ticks.",
      ),
      interval: defaulted(duration, "1s", "How often changed books are published."),
      depth: optional(limit, "The most levels on each side of a published book. All, if left out."),
      askRounding: optional(
        z.enum(["down", "up"]),
        "`up` groups asks to the next multiple at or above their price. `down`, if left out.",
      ),
      market: defaulted(text, "default", "The market's name, which is written in each book."),
      dedup: defaulted(flag, false, "Drop an order whose id is not above the highest seen for its contract."),
      clock: defaulted(
        z.enum(["wall", "event"]),
        "wall",
        "Whether `interval` counts on the wall clock or in event time. A file run always uses `event`.",
      ),
    }),
    {
      field: "tickSize",
      message: "missing; expected a tickSize, or contracts with a tickSize each",
      holds: (book) => book.tickSize !== undefined || book.contracts.length > 0,
    },
    {
      field: "resolutions",
      message: "expected each resolution once",
      holds: (book) => new Set(book.resolutions).size === book.resolutions.length,
    },
  ),
  // CEL cannot see a field that is a number or a string.
  { anyOf: [{ required: ["tickSize"] }, { required: ["contracts"], properties: { contracts: { minItems: 1 } } }] },
);

export const ticker = fields({
  window: defaulted(duration, "24h", "The span that a ticker covers."),
  slide: defaulted(duration, "1s", "The step by which the window moves."),
});

export const ta = fields({
  session: defaulted(
    fields({
      timeZone: defaulted(timeZone, "UTC", "The time zone of `start`."),
      start: defaulted(
        matching(/^([01][0-9]|2[0-3]):[0-5][0-9]$/, 'a time of day such as "09:30"', 5),
        "00:00",
        "When a session starts each day.",
      ),
    }),
    {},
    "The trading session, for the session VWAP.",
  ),
  vwapWindow: defaulted(duration, "5m", "The span of the rolling VWAP."),
  volWindow: defaulted(duration, "60s", "The span of the realized volatility."),
  quoteMaxAge: defaulted(durationOrZero, "60s", "A quote that is older than this is not used for the imbalance."),
  dedup: defaulted(flag, false, "Count only the first of equal trades and of equal quotes."),
  excludeConditions: optional(
    list(text, 0, 256),
    "Trades with any of these conditions in `c` are skipped and counted.",
  ),
  feed: defaulted(text, "alpaca", "The feed's name, which is written in each result."),
});

export const pairing = withRules(
  fields({
    mode: defaulted(z.enum(["simple", "manager", "pattern"]), "simple", "How orders are paired."),
    sameSymbol: defaulted(flag, true, "Pair within a strategy and symbol. If false, within a strategy."),
    buyTimeout: defaulted(duration, "30m", "How long a buy waits."),
    sellTimeout: defaulted(duration, "15m", "How long a sell waits, in `manager` mode."),
    riskLimit: optional(decimalOrZero, "In `manager` mode, the most buy quantity that may wait."),
    partialFills: defaulted(
      flag,
      false,
      "In `manager` mode, the unfilled rest of an order keeps waiting after a trade.",
    ),
    patterns: defaulted(
      patterns({
        text: ["orderId", "strategy", "symbol", "timestamp"],
        numbers: ["quantity", "price"],
        enums: { side: ["BUY", "SELL"], type: ["MARKET", "LIMIT", "STOP"] },
      }),
      [],
      "What to find in `pattern` mode.",
    ),
    maxWaiting: defaulted(limit, 100_000, "The most orders that may wait for one key."),
    maxRuns,
  }),
  {
    field: "patterns",
    message: "mode: pattern needs patterns, and patterns need mode: pattern",
    holds: ({ mode, patterns }) => (mode === "pattern") === patterns.length > 0,
    cel: "(self.mode == 'pattern') == (size(self.patterns) > 0)",
  },
);

export const doors = fields({
  window: defaulted(duration, "10s", "The span of each count."),
  statsWindow: defaulted(duration, "1m", "The span in which the busiest and least busy windows are found."),
  patterns: defaulted(
    patterns({ text: ["timestamp"], numbers: ["doorId"], enums: { eventType: ["IN", "OUT"] } }),
    [],
    "What to find among each door's events.",
  ),
  maxRuns,
});

const rates = withRules(
  fields({
    fixed: optional(
      mapOfAnyNames(decimalOrZero, 1000),
      "US dollars per unit, by country. Another country is a bad record.",
    ),
    url: optional(url("http", "https"), 'A service that answers {"rate": …}. {country} and {time} are filled in.'),
    validity: defaulted(duration, "1m", "The period for which one answer holds."),
    cacheSize: defaulted(limit, 10_000, "The most answers that are kept."),
    timeout: defaulted(duration, "5s", "How long one request may take."),
    concurrency: defaulted(integer(1, 1024), 16, "The most requests under way at once."),
  }),
  {
    message: "expected exactly one of fixed and url",
    holds: ({ fixed, url }) => (fixed === undefined) !== (url === undefined),
  },
  {
    field: "url",
    message: "expected {country} in the URL",
    holds: ({ url }) => url === undefined || url.includes("{country}"),
    cel: "!has(self.url) || self.url.contains('{country}')",
  },
);

export const carts = fields({
  window: defaulted(duration, "1m", "The span of each weight total."),
  productWait: defaulted(durationOrZero, "1m", "How long, in event time, an item waits for its product."),
  maxWaiting: defaulted(limit, 100_000, "The most items that may wait for one product."),
  rates: required(
    annotate(rates, { oneOf: [{ required: ["fixed"] }, { required: ["url"] }] }),
    "Where exchange rates come from.",
  ),
});

const instrument = fields({
  name: required(text, "The exchange's name for it, such as BTCUSD-PERP."),
  contractId: required(int64, "The id written in its books and trades."),
});

export const feed = fields({
  url: defaulted(url("ws", "wss"), "wss://stream.crypto.com/exchange/v1/market", "The exchange's public WebSocket."),
  market: defaulted(
    text,
    "crypto.com",
    "The market's name, which is written in each book and is part of its Redis key.",
  ),
  depth: defaulted(integer(1, 10_000), 50, "The book depth to subscribe to."),
  instruments: required(listBy("name", instrument, 1, 400), "What to subscribe to."),
  silenceTimeout: defaulted(duration, "60s", "The job reconnects if the connection is silent this long."),
});

export const custom = fields({
  module: required(text, "The file or package whose default export is the pipeline."),
  options: optional(anything, "Handed to the pipeline."),
});
