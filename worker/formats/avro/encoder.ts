import avro from "avsc";
import { messageOf } from "../../runtime/ports/errors.js";
import type { Output } from "../../sdk/outputs.js";
import { jsonEncoder } from "../json/encoder.js";
import { headerFor } from "./framing.js";
import { outputMapping } from "./output-schema.js";

const longBytes = Buffer.alloc(8);

/** avsc's own long stops at 2^53. */
const exactLong = avro.types.LongType.__with({
  toBuffer: (value: number | bigint): Buffer => {
    longBytes.writeBigInt64LE(BigInt(value));
    return longBytes;
  },
  fromBuffer: (bytes: Buffer): bigint => bytes.readBigInt64LE(),
  isValid: (value: unknown): boolean =>
    typeof value === "bigint" ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value),
  fromJSON: BigInt,
  toJSON: Number,
  compare: (a: bigint, b: bigint): number => (a < b ? -1 : a > b ? 1 : 0),
});

/** Writes records in the Confluent wire format. The encoder throws a TypeError for one that is not as declared. */
export function recordEncoder(output: Output<unknown>, schemaId: number): (record: unknown) => Uint8Array {
  const { schema, convert } = outputMapping(output);
  const type = avro.Type.forSchema(schema as avro.Schema, {
    wrapUnions: false,
    typeHook: (each) => (each === "long" || (each as { type?: unknown }).type === "long" ? exactLong : undefined),
  });
  const header = headerFor(schemaId);
  return (record) => {
    try {
      return Buffer.concat([header, type.toBuffer(convert(record))]);
    } catch (error) {
      // The JSON encoder's complaint names the field.
      jsonEncoder(output.type)(record);
      throw new TypeError(`a record of ${output.name} does not fit its Avro schema: ${messageOf(error)}`);
    }
  };
}

/** Why a reader with one schema cannot read what was written with another. Undefined if no reason is found. */
export function whyUnreadable(readerSchema: string, writerSchema: string): string | undefined {
  let types: avro.Type[];
  try {
    types = [readerSchema, writerSchema].map((schema) => avro.Type.forSchema(JSON.parse(schema)));
  } catch {
    return undefined;
  }
  return mismatch(types[0], types[1], "");
}

function mismatch(reader: avro.Type, writer: avro.Type, path: string): string | undefined {
  try {
    reader.createResolver(writer);
    return undefined;
  } catch {
    const subject = path ? `the field ${path}` : "the record";
    const changed = `${subject} was ${label(writer)} and is now ${label(reader)}`;
    if (!(reader instanceof avro.types.RecordType && writer instanceof avro.types.RecordType)) return changed;
    const reasons = reader.fields.flatMap((field) => {
      const inner = path ? `${path}.${field.name}` : field.name;
      const before = writer.fields.find(({ name }) => name === field.name);
      if (before) return mismatch(field.type, before.type, inner) ?? [];
      return field.defaultValue() === undefined ? `the field ${inner} is new and not optional` : [];
    });
    return reasons.length > 0 ? reasons.join("; ") : changed;
  }
}

function label(type: avro.Type): string {
  return type.name ?? type.toString().slice(0, 200);
}
