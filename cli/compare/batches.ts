import { isUtf8 } from "node:buffer";
import type { Batch } from "../../worker/runtime/ports/batch.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import type { Visit } from "./side.js";

/** `toJson` turns a record's text into JSON, and throws if it cannot. */
export function visitBatch(
  { bytes, count, starts, ends, offsets, faults }: Batch,
  partition: number | undefined,
  visit: Visit,
  toJson: (text: string) => string = checked,
): void {
  for (let index = 0; index < count; index++) {
    const record = bytes.subarray(starts[index], ends[index]);
    let fault = faults?.get(index) ?? (isUtf8(record) ? undefined : "not UTF-8 text");
    let json = "";
    try {
      if (fault === undefined) json = toJson(record.toString());
    } catch (error) {
      fault = messageOf(error);
    }
    visit({ partition, offset: offsets[index] }, json, fault);
  }
}

function checked(text: string): string {
  JSON.parse(text);
  return text;
}
