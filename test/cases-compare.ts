// The rules by which an output meets a conformance case. cases/README.md has them in words.
import { isInteger, isLosslessNumber, parse, stringify } from "lossless-json";

/** Those of these that an output has make up its key. */
const KEY_FIELDS = [
  ...["contractId", "resolution", "symbol", "channel", "strategy", "type", "pattern", "key", "status", "doorId"],
  ...["country", "transactionId", "productId", "input", "line"],
];

const isRecord = (value: any) => value?.constructor === Object;

/** What rounding may add to a double's error whatever its size: indicators cancel digits of the price. */
function absoluteTolerance(path: string, price: number): number {
  if (/(w60s|ratio)$/.test(path)) return 1e-12;
  return path.endsWith("rsi14") ? 1e-9 : 1e-12 * price;
}

function* deviations(want: any, got: any, path: string, price: number): Generator<string> {
  const unequal = () => `${path} is ${stringify(got)}, not ${stringify(want)}`;
  if (isRecord(want) && isRecord(got) && !/^\.(bids|asks)$/.test(path)) {
    if (path === ".steps" && Object.keys(got).length !== Object.keys(want).length) yield unequal();
    for (const field in want) yield* deviations(want[field], got[field], `${path}.${field}`, price);
  } else if (isLosslessNumber(want) && isLosslessNumber(got) && !isInteger(want.value)) {
    const [wanted, found] = [Number(want.value), Number(got.value)];
    if (!(Math.abs(wanted - found) <= 1e-9 * Math.abs(wanted) + absoluteTolerance(path, price))) yield unequal();
  } else if (stringify(want) !== stringify(got)) {
    yield unequal();
  }
}

/** An object lists keys like "100" in ascending order. A space before them keeps a book's levels as they were written. */
function read(line: string): any {
  return parse(line.replace(/(?<=[{,]\s*")(?=\d+"\s*:)/g, " "));
}

/** In words, where the written lines first depart from the expected ones. */
export function firstDeviation(expected: string[], written: string[]): string | undefined {
  const sides = [expected, written].map((lines) => lines.map(read));
  const fields = KEY_FIELDS.filter((field) => field in (sides[0][0] ?? {}));
  const byKey = new Map<string, any[][]>();
  for (const [side, records] of sides.entries()) {
    for (const record of records) {
      const key = stringify([...fields.map((field) => record[field]), record.buyOrder?.symbol])!;
      if (!byKey.has(key)) byKey.set(key, [[], []]);
      byKey.get(key)![side].push(record);
    }
  }
  for (const [key, [wanted, found]] of byKey) {
    for (const [index, want] of wanted.slice(0, found.length).entries()) {
      const price = Math.abs(Number(want.payload?.c?.toString()) || Number(want.payload?.ema?.ema12?.toString()) || 0);
      const [first] = deviations(want, found[index], "", price);
      if (first) return `key ${key}, record ${index + 1}: ${first}`;
    }
    if (wanted.length !== found.length) return `key ${key} has ${found.length} records, not ${wanted.length}`;
  }
  return undefined;
}
