import { withoutOptional } from "../../formats/avro/flat-fields.js";
import { type Json, stringify } from "../../formats/json/document.js";
import type { Shape } from "../../sdk/fields.js";
import { textOf } from "../tables/cells.js";
import { member } from "../tables/fields.js";

/** Noted while a row is made. */
export interface Fit {
  /** False if a column could not hold its value as it was. */
  exact: boolean;
}

export interface ColumnType {
  readonly sql: string;
  /** From a value in the record's JSON to one for JSONEachRow. */
  cell(value: Json, fit: Fit): unknown;
}

const PLACES = 38;
const LARGEST_DECIMAL = `${"9".repeat(PLACES)}.${"9".repeat(PLACES)}`;
/** What DateTime64 holds. At nine places it ends sooner. */
export const EARLIEST = Date.parse("1900-01-01T00:00:00Z");
export const LATEST = Date.parse("2299-12-31T23:59:59.999Z");
export const LATEST_INSTANT = Date.parse("2262-04-11T23:47:15.999Z");
const LONE_SURROGATES = /\p{Surrogate}/gu;

export function quoteName(name: string): string {
  return `\`${name.replace(/[\\`]/g, "\\$&")}\``;
}

/** ClickHouse has no null array or tuple: an absent list is empty, and an absent record has null fields. */
export function columnType(declared: Shape, absent = false): ColumnType {
  const shape = withoutOptional(declared);
  const nullable = absent || shape !== declared;
  switch (shape.kind) {
    case "list": {
      const { sql, cell } = columnType(shape.of);
      return {
        sql: `Array(${sql})`,
        cell: (value, fit) => (Array.isArray(value) ? value.map((item) => cell(item, fit)) : []),
      };
    }
    case "map": {
      const { sql, cell } = columnType(shape.of);
      return {
        sql: `Array(Tuple(key String, value ${sql}))`,
        cell: (value, fit) =>
          [...(value instanceof Map ? value : [])].map(([key, item]) => ({
            key: wellFormed(key, fit),
            value: cell(item, fit),
          })),
      };
    }
    case "record": {
      const fields = Object.entries(shape.fields).map(([name, field]) => ({ name, ...columnType(field, nullable) }));
      return {
        sql: `Tuple(${fields.map(({ name, sql }) => `${quoteName(name)} ${sql}`).join(", ")})`,
        cell: (value, fit) =>
          Object.fromEntries(fields.map(({ name, cell }) => [name, cell(member(value, name), fit)])),
      };
    }
    default: {
      const { sql, cell } = scalarType(shape.kind);
      if (!nullable) return { sql, cell };
      return { sql: `Nullable(${sql})`, cell: (value, fit) => (value === null ? null : cell(value, fit)) };
    }
  }
}

function scalarType(kind: Shape["kind"]): ColumnType {
  switch (kind) {
    case "decimal":
      return { sql: `Decimal(${2 * PLACES}, ${PLACES})`, cell: (value, fit) => decimal(textOf(value), fit) };
    case "double":
      return { sql: "Float64", cell: (value) => (value === null ? "nan" : Number(textOf(value))) };
    case "integer":
    case "int64":
      return { sql: "Int64", cell: (value, fit) => int64(textOf(value), fit) };
    case "time":
      return { sql: "DateTime64(3, 'UTC')", cell: (value, fit) => time(Number(textOf(value)), LATEST, fit) };
    case "isoTime":
      return { sql: "DateTime64(3, 'UTC')", cell: (value, fit) => time(Date.parse(textOf(value)), LATEST, fit) };
    case "instant":
      return { sql: "DateTime64(9, 'UTC')", cell: (value, fit) => instant(textOf(value), fit) };
    case "boolean":
      return { sql: "Bool", cell: (value) => value === true };
    case "json":
      return { sql: "String", cell: stringify };
    default:
      return { sql: "String", cell: (value, fit) => wellFormed(textOf(value), fit) };
  }
}

function decimal(text: string, fit: Fit): string {
  if (text.length <= PLACES) return text;
  const [whole, fraction = ""] = text.split(".");
  const sign = whole.startsWith("-") ? "-" : "";
  if (whole.length - sign.length > PLACES) return nearest(`${sign}${LARGEST_DECIMAL}`, fit);
  return fraction.length > PLACES ? nearest(`${whole}.${fraction.slice(0, PLACES)}`, fit) : text;
}

function int64(text: string, fit: Fit): string {
  if (text.length < 19 || BigInt.asIntN(64, BigInt(text)) === BigInt(text)) return text;
  return nearest(text.startsWith("-") ? `${-(2n ** 63n)}` : `${2n ** 63n - 1n}`, fit);
}

function time(ms: number, latest: number, fit: Fit): string {
  const held = ms >= EARLIEST && ms <= latest ? ms : nearest(ms < EARLIEST ? EARLIEST : latest, fit);
  return new Date(held).toISOString();
}

function instant(text: string, fit: Fit): string {
  const ms = Date.parse(text);
  return ms >= EARLIEST && ms <= LATEST_INSTANT ? text : time(ms, LATEST_INSTANT, fit);
}

/** Half a surrogate pair has no UTF-8, and ClickHouse may refuse the whole insert for it. */
function wellFormed(text: string, fit: Fit): string {
  const mended = text.replace(LONE_SURROGATES, "\uFFFD");
  return mended === text ? text : nearest(mended, fit);
}

function nearest<T>(value: T, fit: Fit): T {
  fit.exact = false;
  return value;
}
