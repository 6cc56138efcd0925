import { BadValue } from "../json/document.js";

/** The Confluent wire format: a zero byte and the schema's id come before the Avro data. */
export const HEADER_BYTES = 5;

export function headerFor(schemaId: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeInt32BE(schemaId, 1);
  return header;
}

export function schemaIdOf(bytes: Buffer, start: number, end: number): number | BadValue {
  if (end > start && bytes[start] !== 0) {
    const found = bytes[start].toString(16).padStart(2, "0");
    const hint = bytes[start] === 0x7b ? ". It looks like JSON" : "";
    return new BadValue(`not Avro in the Confluent wire format: the magic byte is 0x${found}, not 0x00${hint}`);
  }
  if (end - start < HEADER_BYTES) return new BadValue("not Avro in the Confluent wire format: too short for a header");
  const id = bytes.readInt32BE(start + 1);
  return id < 0 ? new BadValue(`the schema id ${id} is negative`) : id;
}
