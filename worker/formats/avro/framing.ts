import type { SchemaId } from "../../runtime/ports/registry.js";
import { BadValue } from "../json/document.js";

/** The Confluent wire format: a zero byte and the schema's id come before the data. */
const HEADER_BYTES = 5;
/** Or a byte of 1 and the schema's GUID. */
const GUID_HEADER_BYTES = 17;

export function headerFor(schemaId: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeInt32BE(schemaId, 1);
  return header;
}

export function headerBytes(id: SchemaId): number {
  return typeof id === "number" ? HEADER_BYTES : GUID_HEADER_BYTES;
}

/** `what` names the bytes in a reason. */
export function schemaIdOf(bytes: Buffer, start: number, end: number, what: string): SchemaId | BadValue {
  const magic = end > start ? bytes[start] : 0;
  if (magic === 0 && end - start >= HEADER_BYTES) {
    const id = bytes.readInt32BE(start + 1);
    return id < 0 ? new BadValue(`the schema id ${id} is negative`) : id;
  }
  if (magic === 1 && end - start >= GUID_HEADER_BYTES)
    return bytes
      .toString("hex", start + 1, start + GUID_HEADER_BYTES)
      .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  const hint = magic === 0x7b ? ". It looks like JSON" : "";
  const found = `the magic byte is 0x${magic.toString(16).padStart(2, "0")}, not 0x00${hint}`;
  return new BadValue(`${what} in the Confluent wire format: ${magic > 1 ? found : "too short for a header"}`);
}
