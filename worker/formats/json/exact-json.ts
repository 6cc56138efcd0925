import { printable } from "../../../api/support/printable.js";
import { Decimal } from "../../sdk/decimal.js";
import { DecimalMap } from "../../sdk/decimal-map.js";
import { RowQueue } from "../../sdk/row-queue.js";

const INDENT = "  ";

/**
 * Anything that state can hold, as pieces of JSON text, so that no one string has to hold it all. Integers keep every
 * digit, decimals are strings, and a Map keeps its order. An iterator counts as a list, and is read only as it is written.
 */
export function* exactJson(value: unknown, indent = "", within: Set<unknown> = new Set()): Generator<string> {
  const scalar = within.has(value) ? '"(circular)"' : scalarText(value);
  if (scalar !== undefined) return yield scalar;
  const shaped = readable(value as object);
  const fields = fieldsOf(shaped);
  const [open, close] = fields ? "{}" : "[]";
  let before = open;
  within.add(value);
  for (const item of fields ?? (shaped as Iterable<unknown>)) {
    const [name, inner] = fields ? (item as [unknown, unknown]) : [undefined, item];
    yield `${before}\n${indent}${INDENT}${fields ? `${quoted(String(name))}: ` : ""}`;
    yield* exactJson(inner, indent + INDENT, within);
    before = ",";
  }
  within.delete(value);
  yield before === open ? open + close : `\n${indent}${close}`;
}

function scalarText(value: unknown): string | undefined {
  if (value === undefined || value === null) return "null";
  if (typeof value === "string" || value instanceof Decimal) return quoted(value.toString());
  if (value instanceof Uint8Array) return quoted(`base64:${Buffer.from(value).toString("base64")}`);
  if (typeof value === "number" && !Number.isFinite(value)) return quoted(String(value));
  if (typeof value === "object") return undefined;
  return Object.is(value, -0) ? "-0" : String(value);
}

function quoted(text: string): string {
  return printable(JSON.stringify(text));
}

/** Undefined for a list. A Map whose keys would not make distinct names is a list of pairs. */
function fieldsOf(value: object): Iterable<readonly [unknown, unknown]> | undefined {
  if (!(Symbol.iterator in value)) return Object.entries(value).filter(([, field]) => field !== undefined);
  if (!(value instanceof Map)) return undefined;
  const keys = [...value.keys()];
  const named = keys.every((key) => typeof key !== "object" || key instanceof Decimal);
  return named && new Set(keys.map(String)).size === keys.length ? value : undefined;
}

/** What the SDK's containers hold, and not how they hold it. */
function readable(value: object): object {
  if (!(value instanceof DecimalMap)) return value instanceof RowQueue ? rowsOf(value) : value;
  const entries = new Map<unknown, Decimal>();
  value.walk("lowest", (key, entry) => Boolean(entries.set(key, entry)));
  return entries;
}

/** Only the pipeline's code knows which columns hold decimals, so each is given in both readings. */
function rowsOf(queue: RowQueue): object {
  function* read(cell: (row: number) => unknown): Generator<unknown> {
    for (let row = 0; row < queue.length; row++) yield cell(row);
  }
  const decimal = (row: number, column: number): Decimal | null => {
    const value = queue.decimal(row, column);
    return Number.isInteger(value.scale) ? value : null;
  };
  const columns = Array.from({ length: queue.columns }, (_, column) => ({
    asNumbers: read((row) => queue.number(row, column)),
    asDecimals: read((row) => decimal(row, column)),
  }));
  return { rows: queue.length, columns };
}
