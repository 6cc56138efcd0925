import * as abi from "../../kernel/avro-abi.js";
import { Decimal, floorDivide, type Int64, narrow } from "../../sdk/decimal.js";
import { BadValue } from "../json/document.js";
import { shortestFloat } from "../schemas/conversions.js";
import { Cursor } from "./cursor.js";

/** Reads one value, and returns it as JSON. */
type Scalar = (cursor: Cursor) => string;

export interface ScalarType {
  readonly kind: "scalar";
  readonly read: Scalar;
  /** These tell the kernel to do the same. See kernel/avro-abi.ts. */
  readonly opcode: number;
  readonly scale: number;
  readonly size: number;
}

/** Printing a number takes more than linear time in its length. */
const MAX_DECIMAL_BYTES = 512;
const MAX_PLAIN_SCALE = 100;
const MS_PER_DAY = 86_400_000;
const DIGITS_BELOW_MS: Readonly<Record<string, number>> = { millis: 0, micros: 3, nanos: 6 };

function scalar(opcode: number, read: Scalar, scale = 0, size = -1): ScalarType {
  return { kind: "scalar", read, opcode, scale, size };
}

const PRIMITIVES: ReadonlyMap<unknown, ScalarType> = new Map([
  ["null", scalar(abi.NULL, () => "null")],
  ["boolean", scalar(abi.BOOLEAN, (cursor) => `${cursor.boolean()}`)],
  ["int", scalar(abi.INT, (cursor) => `${cursor.int()}`)],
  ["long", scalar(abi.LONG, (cursor) => `${cursor.long()}`)],
  ["float", scalar(abi.FLOAT, (cursor) => numberJson(shortestFloat(cursor.float())))],
  ["double", scalar(abi.DOUBLE, (cursor) => numberJson(cursor.double()))],
  ["bytes", scalar(abi.OTHER, (cursor) => JSON.stringify(cursor.bytes().toString("latin1")))],
  ["string", scalar(abi.STRING, (cursor) => JSON.stringify(cursor.string()))],
]);

/** A primitive or fixed type. As the specification asks, an unknown logical type is ignored. */
export function scalarOf(schema: Readonly<Record<string, unknown>>): ScalarType | undefined {
  const { type, logicalType } = schema;
  const [scale, size] = [
    (schema.scale === undefined ? 0 : schema.scale) as number,
    type === "fixed" ? Number(schema.size) : -1,
  ];
  const raw = (cursor: Cursor): Buffer => (type === "fixed" ? cursor.fixed(size) : cursor.bytes());
  if (logicalType === "decimal" && (type === "bytes" || type === "fixed") && Number.isInteger(scale)) {
    const read: Scalar = (cursor) => decimalJson(raw(cursor), scale);
    const isShort = scale >= 0 && scale <= abi.MAX_SCALE && size <= abi.MAX_DECIMAL_BYTES;
    return isShort ? scalar(abi.DECIMAL, read, scale, size) : scalar(abi.OTHER, read);
  }
  if (logicalType === "big-decimal" && type === "bytes") return scalar(abi.OTHER, bigDecimalJson);
  const [, local, unit] = /^(local-)?timestamp-(millis|micros|nanos)$/.exec(String(logicalType)) ?? [];
  if (unit && type === "long") {
    const read: Scalar = (cursor) => timestampJson(cursor.long(), unit, local ? "" : "Z");
    return scalar(local ? abi.LOCAL_TIMESTAMP : abi.TIMESTAMP, read, DIGITS_BELOW_MS[unit]);
  }
  if (logicalType === "date" && type === "int") return scalar(abi.DATE, (cursor) => dateJson(cursor.int()));
  if (logicalType === "uuid" && size === 16) return scalar(abi.OTHER, (cursor) => uuidJson(raw(cursor)));
  if (type === "fixed") return scalar(abi.OTHER, (cursor) => JSON.stringify(raw(cursor).toString("latin1")));
  return PRIMITIVES.get(type);
}

function bigDecimalJson(cursor: Cursor): string {
  const bytes = cursor.bytes();
  const inner = new Cursor(bytes, 0, bytes.length);
  return decimalJson(inner.bytes(), inner.int());
}

/** NaN and the infinities become text, which is refused only if the pipeline reads the field as a number. */
export function numberJson(value: number): string {
  return Number.isFinite(value) ? `${value}` : `"${value}"`;
}

export function decimalJson(bytes: Buffer, scale: number): string {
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
