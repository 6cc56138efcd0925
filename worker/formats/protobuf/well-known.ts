/** The messages that stand for one value: how they are read as JSON, and how they are written. */
import { Decimal, type Int64 } from "../../sdk/decimal.js";
import type { Instant } from "../../sdk/fields.js";
import { decimalJson } from "../avro/scalars.js";
import { type ByteWriter, twosComplement } from "../schemas/byte-writer.js";
import { cannotHold } from "../schemas/conversions.js";
import type { Target, Write } from "../schemas/target.js";
import { VARINT, WITH_LENGTH } from "./wire.js";

const MS_PER_DAY = 86_400_000;
/** The years 1 to 9999. */
const [FIRST_SECOND, LAST_SECOND] = [-62_135_596_800, 253_402_300_799];

/** Of a decimal, as Confluent's `field_meta` has them. */
export interface DecimalLimits {
  readonly precision?: number;
  readonly scale?: number;
}

/** It is the value of its one field. */
export function isWrapper(name: string): boolean {
  return /^google\.protobuf\.(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/.test(name);
}

const FIELD_TYPES: Readonly<Record<string, string>> = {
  "google.protobuf.Timestamp": "int64,int32",
  "google.protobuf.Duration": "int64,int32",
  "confluent.type.Decimal": "bytes,uint32,int32",
  "google.type.Decimal": "string",
  "google.type.Date": "int32,int32,int32",
};

/** Throws for a message that has a well-known name and other fields. */
export function checkWellKnown(name: string, fieldTypes: readonly string[]): void {
  const isOther = Object.hasOwn(FIELD_TYPES, name)
    ? FIELD_TYPES[name] !== fieldTypes.join()
    : isWrapper(name) && fieldTypes.length !== 1;
  if (isOther) throw new TypeError(`${name} is not the well-known message of that name`);
}

/** From the values of a message's fields, in the order of their numbers. */
export const WELL_KNOWN_JSON: ReadonlyMap<string, (values: readonly unknown[]) => string> = new Map([
  ["google.protobuf.Timestamp", ([seconds = 0, nanos = 0]) => timestampJson(seconds as Int64, nanos as number)],
  [
    "google.protobuf.Duration",
    ([seconds = 0, nanos = 0]) => `"${Decimal.of(BigInt(seconds as Int64)).plus(new Decimal(nanos as number, 9))}s"`,
  ],
  [
    "confluent.type.Decimal",
    ([value, , scale = 0]) =>
      (value as Buffer | undefined)?.length ? decimalJson(value as Buffer, scale as number) : '"0"',
  ],
  ["google.type.Decimal", ([value]) => JSON.stringify(value || "0")],
  [
    "google.type.Date",
    ([year = 0, month = 0, day = 0]: readonly unknown[]) =>
      `"${padded(year, 4)}-${padded(month, 2)}-${padded(day, 2)}"`,
  ],
]);

function padded(value: unknown, digits: number): string {
  return String(value).padStart(digits, "0");
}

/** One that is out of range becomes text that is refused only if the pipeline reads it as a time. */
function timestampJson(seconds: Int64, nanos: number): string {
  if (seconds < FIRST_SECOND || seconds > LAST_SECOND || nanos < 0 || nanos > 999_999_999)
    return `"${seconds} seconds and ${nanos} nanos from 1970"`;
  const fraction = padded(nanos, 9).replace(/(000){1,2}$/, "");
  return `"${new Date(Number(seconds) * 1000).toISOString().slice(0, 20)}${fraction}Z"`;
}

/** It writes the message's fields, with no tag or length before them. */
export function wellKnownTarget(label: string, field: DecimalLimits): Target | undefined {
  switch (label) {
    case "google.protobuf.Timestamp":
      return { kind: "time", label, write: writeTimestamp };
    case "google.type.Date":
      return { kind: "time", label, write: writeDate };
    case "google.type.Decimal":
      return { kind: "decimal", label, write: (out, value) => writeBytes(out, 1, Buffer.from(value.toString())) };
    case "confluent.type.Decimal":
      return { kind: "decimal", label, write: confluentDecimal(field) };
    default:
      return undefined;
  }
}

function secondsOf(ms: number): number {
  const seconds = Math.floor(ms / 1000);
  return seconds >= FIRST_SECOND && seconds <= LAST_SECOND ? seconds : cannotHold("a time outside the years 1 to 9999");
}

function writeTimestamp(out: ByteWriter, { ms, nanos }: Instant): void {
  const seconds = secondsOf(ms);
  writeNumbers(out, 1, seconds, (ms - seconds * 1000) * 1e6 + nanos);
}

function writeDate(out: ByteWriter, { ms, nanos }: Instant): void {
  if (ms % MS_PER_DAY !== 0 || nanos !== 0) cannotHold("a time of day");
  const date = new Date(secondsOf(ms) * 1000);
  writeNumbers(out, 1, date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate());
}

/** Kafka Connect and Flink go by the precision and the scale that the field declares. */
function confluentDecimal({ precision, scale: places }: DecimalLimits): Write<Decimal> {
  return (out, { units, scale }) => {
    if (places !== undefined && scale > places) cannotHold(`more than ${places} places`);
    const scaled = BigInt(units) * 10n ** BigInt((places ?? scale) - scale);
    const digits = `${scaled < 0n ? -scaled : scaled}`.length;
    if (precision && digits > precision) cannotHold("so large a number");
    writeBytes(out, 1, twosComplement(scaled));
    writeNumbers(out, 2, digits, places ?? scale);
  };
}

/** Fields with rising numbers. A zero is left out. */
function writeNumbers(out: ByteWriter, first: number, ...values: number[]): void {
  for (const [index, value] of values.entries()) {
    if (value === 0) continue;
    out.varint((first + index) * 8 + VARINT);
    out.varint(value);
  }
}

function writeBytes(out: ByteWriter, number: number, bytes: Buffer): void {
  out.varint(number * 8 + WITH_LENGTH);
  out.varint(bytes.length);
  out.raw(bytes);
}
