import { Decimal, floorDivide, type Int64, narrow } from "../../sdk/decimal.js";
import { BadValue } from "../json/document.js";
import { Cursor } from "./cursor.js";

/** Reads one value, and returns it as JSON. */
type Scalar = (cursor: Cursor) => string;

/** Printing a number takes more than linear time in its length. */
const MAX_DECIMAL_BYTES = 512;
const MAX_PLAIN_SCALE = 100;
const MS_PER_DAY = 86_400_000;
const DIGITS_BELOW_MS: Readonly<Record<string, number>> = { millis: 0, micros: 3, nanos: 6 };

const PRIMITIVES: ReadonlyMap<unknown, Scalar> = new Map<string, Scalar>([
  ["null", () => "null"],
  ["boolean", (cursor) => `${cursor.boolean()}`],
  ["int", (cursor) => `${cursor.int()}`],
  ["long", (cursor) => `${cursor.long()}`],
  ["float", (cursor) => numberJson(shortestFloat(cursor.float()))],
  ["double", (cursor) => numberJson(cursor.double())],
  ["bytes", (cursor) => JSON.stringify(cursor.bytes().toString("latin1"))],
  ["string", (cursor) => JSON.stringify(cursor.string())],
]);

/** The reader of a primitive or fixed type. As the specification asks, an unknown logical type is ignored. */
export function scalarOf(schema: Readonly<Record<string, unknown>>): Scalar | undefined {
  const { type, logicalType, scale = 0 } = schema;
  const size = Number(schema.size);
  const raw = (cursor: Cursor): Buffer => (type === "fixed" ? cursor.fixed(size) : cursor.bytes());
  if (logicalType === "decimal" && (type === "bytes" || type === "fixed") && Number.isInteger(scale)) {
    return (cursor) => decimalJson(raw(cursor), scale as number);
  }
  if (logicalType === "big-decimal" && type === "bytes") {
    return (cursor) => {
      const bytes = cursor.bytes();
      const inner = new Cursor(bytes, 0, bytes.length);
      return decimalJson(inner.bytes(), inner.int());
    };
  }
  const [, local, unit] = /^(local-)?timestamp-(millis|micros|nanos)$/.exec(String(logicalType)) ?? [];
  if (unit && type === "long") return (cursor) => timestampJson(cursor.long(), unit, local ? "" : "Z");
  if (logicalType === "date" && type === "int") return (cursor) => dateJson(cursor.int());
  if (logicalType === "uuid" && type === "fixed" && size === 16) return (cursor) => uuidJson(raw(cursor));
  if (type === "fixed") return (cursor) => JSON.stringify(raw(cursor).toString("latin1"));
  return PRIMITIVES.get(type);
}

/** NaN and the infinities become text, which is refused only if the pipeline reads the field as a number. */
function numberJson(value: number): string {
  return Number.isFinite(value) ? `${value}` : `"${value}"`;
}

/** The float 0.1 is 0.10000000149011612 as a double, but its writer meant 0.1. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

function decimalJson(bytes: Buffer, scale: number): string {
  if (bytes.length === 0 || bytes.length > MAX_DECIMAL_BYTES) {
    throw new BadValue(`a decimal has ${bytes.length} bytes, and must have 1 to ${MAX_DECIMAL_BYTES}`);
  }
  const units = narrow(BigInt.asIntN(bytes.length * 8, BigInt(`0x${bytes.toString("hex")}`)));
  return scale >= 0 && scale <= MAX_PLAIN_SCALE ? `"${new Decimal(units, scale)}"` : `"${units}e${-scale}"`;
}

/** ISO 8601 carries its unit, so the input's `timestampUnit` cannot misread it. */
function timestampJson(count: Int64, unit: string, zone: string): string {
  const digits = DIGITS_BELOW_MS[unit];
  const ms = floorDivide(count, 10 ** digits);
  const date = new Date(Number(ms));
  if (Number.isNaN(date.getTime())) return `"${count} ${unit} from 1970"`;
  const rest = digits === 0 ? "" : `${BigInt(count) - BigInt(ms) * BigInt(10 ** digits)}`.padStart(digits, "0");
  return `"${date.toISOString().slice(0, -1)}${rest}${zone}"`;
}

function dateJson(days: number): string {
  const date = new Date(days * MS_PER_DAY);
  return Number.isNaN(date.getTime()) ? `"${days} days from 1970"` : `"${date.toISOString().split("T")[0]}"`;
}

function uuidJson(bytes: Buffer): string {
  return `"${bytes.toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")}"`;
}
