import { Decoder } from "../formats/json/decoder.js";
import { BadValue } from "../formats/json/document.js";
import type { InputFit } from "../formats/json/fit.js";
import type { Batch } from "../runtime/ports/batch.js";
import type { Instant } from "../sdk/fields.js";
import type { Input } from "../sdk/graph.js";

/** Undefined for a record that is bad, or has no time. */
export type TimeReader = (batch: Batch, index: number) => Instant | undefined;

/** For a look at records before the pipeline takes them. */
export function timeReader(input: Input<unknown>, fit: InputFit): TimeReader {
  const decoder = new Decoder(input.type, { ...fit, clockChanges: undefined });
  return (batch, index) => {
    if (!input.time || batch.faults?.has(index)) return undefined;
    const record = decoder.decodeAt(batch, index, batch.count);
    if (record instanceof BadValue) return undefined;
    try {
      if (input.check?.(record) !== undefined) return undefined;
      const time = input.time(record);
      const instant = typeof time === "number" ? { ms: time, nanos: 0 } : time;
      return Number.isFinite(instant?.ms) ? instant : undefined;
    } catch {
      // The pipeline's code will throw again in its task, which says where.
      return undefined;
    }
  };
}
