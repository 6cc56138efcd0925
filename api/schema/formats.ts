import * as z from "zod/mini";
import { defaulted } from "./fields.js";

export const format = defaulted(
  z.enum(["json", "avro", "protobuf"]),
  "json",
  "The records' format. `avro` and `protobuf` need `schemaRegistry`.",
);

export type FormatName = z.output<typeof format>;

export function needsRegistry(name: FormatName): boolean {
  return name !== "json";
}
