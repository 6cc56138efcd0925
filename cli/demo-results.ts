import { readFileSync } from "node:fs";
import { join } from "node:path";

type Row = readonly (string | number)[];
/** The output records of the demo's job, by `pipeline.output`. */
type Read = <T>(output: string) => T[];

const SHOWN = 3;
const BOOK_LEVELS = 5;

/** A small table for each pipeline of examples/demo.yaml, from the files in `folder`. */
export function describeResults(folder: string): string {
  const read: Read = (output) =>
    readFileSync(join(folder, `${output}.jsonl`), "utf8")
      .split("\n")
      .filter((line) => line !== "")
      .map((line) => JSON.parse(line));
  return [book, tickers, signals, pairs, doors, weights].map((section) => section(read)).join("\n\n");
}

function book(read: Read): string {
  type Side = Record<string, string>;
  const books = read<{ contractId: number; resolution: number; bids: Side; asks: Side }>("books.books");
  const last = books.findLast(({ contractId, resolution }) => contractId === 1 && resolution === 1);
  // Parsing has moved the whole prices to the front.
  const best = (side: Side = {}, sign = 1): [string, string][] =>
    Object.entries(side).sort(([a], [b]) => sign * (Number(a) - Number(b)));
  const [bids, asks] = [best(last?.bids, -1), best(last?.asks)];
  const rows = bids.slice(0, BOOK_LEVELS).map(([price, quantity], level) => [quantity, price, ...(asks[level] ?? [])]);
  return table("Order book: the top of contract 1", ["quantity", "bid", "ask", "quantity"], rows);
}

function tickers(read: Read): string {
  const columns = ["contractId", "open", "high", "low", "lastPrice", "volume", "count"];
  const latest = lastOfEach(read<Record<string, string>>("tickers.tickers"), (ticker) => ticker.contractId);
  return table("Ticker: the last 24 h", columns, cells(latest, columns));
}

function signals(read: Read): string {
  interface Signal {
    symbol: string;
    channel: string;
    payload: { ema: { ema12: number }; macd: { macd: number }; rsi14: number | null; vwap: { session: number } };
  }
  const perSecond = read<Signal>("ta.signals").filter((signal) => signal.channel === "trades");
  const rows = lastOfEach(perSecond, (signal) => signal.symbol).map(({ symbol, payload }) => [
    symbol,
    ...[payload.ema.ema12, payload.macd.macd, payload.rsi14, payload.vwap.session].map(
      (each) => each?.toFixed(3) ?? "-",
    ),
  ]);
  return table("Technical analysis: 1 s bars", ["symbol", "ema12", "macd", "rsi14", "vwap"], rows);
}

function pairs(read: Read): string {
  const columns = ["strategy", "quantity", "profit", "holdingPeriod"];
  return table(
    "Pairing: the last trades",
    columns,
    cells(read<Record<string, string>>("pairs.trades").slice(-SHOWN), columns),
  );
}

function doors(read: Read): string {
  const columns = ["doorId", "count", "inCount", "outCount"];
  const stats = read<{ key: string; value: Record<string, string> }>("building.stats");
  const busiest = stats.filter(({ key }) => key === "door_most_used").map(({ value }) => value);
  return table("Doors: the most used in each of the last windows", columns, cells(busiest.slice(-SHOWN), columns));
}

function weights(read: Read): string {
  const latest = lastOfEach(read<Record<string, string>>("shop.weights"), (weight) => weight.country);
  return table(
    "Carts: the weight sold in the last minute",
    ["country", "weightKg"],
    cells(latest, ["country", "weightKg"]),
  );
}

/** For the first few keys. */
function lastOfEach<T>(records: readonly T[], key: (record: T) => string): T[] {
  const latest = new Map(records.map((record) => [String(key(record)), record]));
  return [...latest]
    .sort(([a], [b]) => a.localeCompare(b, "en"))
    .map(([, record]) => record)
    .slice(0, SHOWN);
}

function cells(records: readonly Record<string, string | null>[], columns: readonly string[]): Row[] {
  return records.map((record) => columns.map((column) => record[column] ?? "-"));
}

function table(title: string, header: Row, rows: readonly Row[]): string {
  const all = [header, ...rows].map((row) => row.map(String));
  const widths = header.map((_, column) => Math.max(...all.map((row) => row[column]?.length ?? 0)));
  return [title, ...all.map((row) => row.map((cell, column) => cell.padStart(widths[column] + 3)).join(""))].join("\n");
}
