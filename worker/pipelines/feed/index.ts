import { Decimal, type Int64, type Pipeline, pipeline, type Scope, type ValueOf } from "../../sdk/index.js";
import { CryptoComSession, INSTRUMENTS_PER_CONNECTION } from "./crypto-com.js";
import { applyChanges, HIGHEST_FIRST, type Levels, LOWEST_FIRST, view } from "./levels.js";
import { BookView, type Entry, Message, Trade } from "./records.js";

export interface FeedOptions {
  readonly url: string;
  readonly market: string;
  readonly depth: number;
  readonly instruments: readonly { readonly name: string; readonly contractId: string | number }[];
  readonly silenceTimeout: number;
}

interface Instrument {
  /** Null until a snapshot comes, at first and after a gap. */
  book: { readonly bids: Levels; readonly asks: Levels; sequence: Int64 | null } | null;
  /** Oldest first. */
  readonly tradeIds: Set<string>;
}

type EntryValue = ValueOf<typeof Entry>;

/** Each subscription begins with the last 50 trades again. */
const REMEMBERED_TRADES = 200;

const REQUIRED_BY_CHANNEL = new Map<string | null, readonly (keyof EntryValue)[]>([
  ["book", ["u"]],
  ["book.update", ["update", "u", "pu"]],
  ["trade", ["p", "q"]],
]);

export const feed: Pipeline<FeedOptions> = pipeline((flow, { url, market, depth, instruments, silenceTimeout }) => {
  const contractIds = new Map(instruments.map(({ name, contractId }) => [name, Decimal.of(contractId).units]));
  if (new Set(contractIds.values()).size < instruments.length) {
    throw new RangeError("each instrument needs a contractId of its own");
  }
  flow.counter("duplicates", "Records dropped as repeats.");
  flow.counter("socket_reconnects", "Connections that failed or ended.");
  flow.counter("sequence_gaps", "Updates that did not follow the book's last one.");
  flow.counter("resubscriptions", "Books asked for again on an open connection.");

  const connections = Math.ceil(instruments.length / INSTRUMENTS_PER_CONNECTION);
  const messages = flow.input("messages", Message, {
    grain: "none",
    check: (message) => problemOf(message, contractIds),
    skip: ({ channel, data }) => (data && REQUIRED_BY_CHANNEL.has(channel) ? undefined : "other_messages"),
    socket: {
      url,
      silenceTimeout,
      connections,
      open(socket, connection) {
        const share = [...contractIds.keys()].filter((_, index) => index % connections === connection);
        const session = new CryptoComSession(socket, share, depth);
        return (text) => session.receive(text);
      },
    },
  });
  const books = flow.output("books", BookView, {
    key: ({ contractId }) => String(contractId),
    redisKey: ({ contractId }) => `orderbook:${market}:${contractId}`,
    stillWrites: (key) => [...contractIds.values()].some((id) => key === `orderbook:${market}:${id}`),
    table: { orderBy: ["market", "contractId", "timestamp"] },
  });
  const trades = flow.output("trades", Trade, {
    key: ({ contractId }) => String(contractId),
    table: { orderBy: ["contractId", "timestamp", "tradeId"] },
  });

  function onBook(entry: EntryValue, isSnapshot: boolean, contractId: Int64, scope: Scope<string, Instrument>): void {
    const { state } = scope;
    if (isSnapshot) state.book = { bids: [], asks: [], sequence: null };
    else if (state.book !== null && state.book.sequence !== entry.pu) {
      state.book = null;
      scope.count("sequence_gaps");
    }
    if (state.book === null) return;

    const changes = isSnapshot ? entry : entry.update;
    const { bids, asks } = state.book;
    state.book.sequence = entry.u;
    if (!isSnapshot && !changes?.bids?.length && !changes?.asks?.length) return;
    applyChanges(bids, changes?.bids ?? [], HIGHEST_FIRST, depth);
    applyChanges(asks, changes?.asks ?? [], LOWEST_FIRST, depth);
    const timestamp = entry.t;
    scope.emit(books, {
      contractId,
      market,
      resolution: 1,
      grouping: null,
      timestamp,
      bids: view(bids),
      asks: view(asks),
    });
  }

  function onTrades(entries: EntryValue[], contractId: Int64, scope: Scope<string, Instrument>): void {
    const { tradeIds } = scope.state;
    for (const { t: timestamp, d: tradeId, p, q } of entries.sort(oldestFirst)) {
      if (tradeId !== null && tradeIds.has(tradeId)) scope.count("duplicates");
      else
        scope.emit(trades, {
          contractId,
          price: p as Decimal,
          volume: q as Decimal,
          timestamp,
          tradeId: tradeId ?? "",
        });
      if (tradeId !== null) tradeIds.add(tradeId);
    }
    for (const oldest of tradeIds) {
      if (tradeIds.size <= REMEMBERED_TRADES) break;
      tradeIds.delete(oldest);
    }
  }

  flow.stage<string, Instrument>("instruments", { start: () => ({ book: null, tradeIds: new Set() }) }).on(messages, {
    key: (message) => message.instrument_name ?? "",
    handle({ channel, data }, scope) {
      const contractId = contractIds.get(scope.key) as Int64;
      if (channel === "trade") onTrades(data ?? [], contractId, scope);
      else for (const entry of data ?? []) onBook(entry, channel === "book", contractId, scope);
    },
  });
});

function problemOf(message: ValueOf<typeof Message>, contractIds: ReadonlyMap<string, Int64>): string | undefined {
  const { code, channel, instrument_name: name, data } = message;
  if (code) return `the exchange refused a request with code ${code}${message.message ? `: ${message.message}` : ""}`;
  const required = REQUIRED_BY_CHANNEL.get(channel);
  if (!required || !data) return undefined;
  if (name === null || !contractIds.has(name)) return `instrument ${name} is not among the instruments`;
  const missing = required.find((field) => data.some((entry) => entry[field] === null));
  if (missing) return `data.${missing} is missing`;
  const levels = data
    .flatMap(({ bids, asks, update }) => [bids, asks, update?.bids, update?.asks])
    .flatMap((side) => side ?? []);
  const sound = levels.every((level) => level.length >= 2 && level[1].sign >= 0);
  return sound ? undefined : "a level needs a price, and a quantity of at least 0";
}

/** Ids are numbers that rise. */
function oldestFirst(a: EntryValue, b: EntryValue): number {
  const [first, second] = [a.d ?? "", b.d ?? ""];
  return a.t - b.t || first.length - second.length || Number(first > second) - Number(first < second);
}
