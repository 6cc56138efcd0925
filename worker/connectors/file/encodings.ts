import { isAscii, isUtf8 } from "node:buffer";
import { textOf } from "../../../api/support/text.js";
import { type Batch, batchOf } from "../../runtime/ports/batch.js";

/** What a file has shown of its encoding, which it may do only far from its start. */
export interface EncodingPlace {
  /** It has a byte order mark, or a record with a character that is more than ASCII and good UTF-8. */
  isUtf8?: boolean;
}

/**
 * The batch in UTF-8. A record that is not is damaged if the file has shown itself to be UTF-8, and else Windows-1252.
 * `onWindows1252` is given the line of the first such.
 */
export function asUtf8(batch: Batch, place: EncodingPlace, onWindows1252: (line: number) => void): Batch {
  const { bytes, count, starts, ends, offsets } = batch;
  if (isAscii(bytes)) return batch;
  if (isUtf8(bytes)) {
    place.isUtf8 = true;
    return batch;
  }
  const records = Array.from({ length: count }, (_, index) => bytes.subarray(starts[index], ends[index]));
  const foreign = [...records.keys()].filter((index) => !isUtf8(records[index]) && !batch.faults?.has(index));
  if (foreign.length === 0) return batch;
  place.isUtf8 ||= records.filter((record) => !isAscii(record) && isUtf8(record)).length >= foreign.length;
  if (place.isUtf8) {
    const damaged = foreign.map((index) => [index, "not UTF-8 text"] as const);
    return { ...batch, faults: new Map([...(batch.faults ?? []), ...damaged]) };
  }
  onWindows1252(offsets[foreign[0]]);
  for (const index of foreign) records[index] = Buffer.from(textOf(records[index]));
  return { ...batchOf(records, 0), offsets, next: batch.next, faults: batch.faults };
}
