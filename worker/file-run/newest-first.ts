import { Decoder } from "../formats/json/decoder.js";
import { BadValue } from "../formats/json/document.js";
import type { InputFit } from "../formats/json/fit.js";
import type { Batch } from "../runtime/ports/batch.js";
import type { Input } from "../sdk/graph.js";

const SAMPLES = 128;

/** Whether time runs backwards through a batch, going by records from all over it. */
export function isNewestFirst(
  { bytes, count, starts, ends, faults }: Batch,
  input: Input<unknown>,
  fit: InputFit,
): boolean {
  const decoder = new Decoder(input.type, { ...fit, clockChanges: undefined });
  const times: number[] = [];
  for (let index = 0; input.time && index < count; index += Math.ceil(count / SAMPLES)) {
    if (faults?.has(index)) continue;
    const record = decoder.decode(bytes, starts[index], ends[index]);
    if (record instanceof BadValue || input.check?.(record) !== undefined) continue;
    const time = input.time(record);
    times.push(typeof time === "number" ? time : time.ms);
  }
  const back = times.filter((time, index) => time < times[index - 1]).length;
  const forward = times.filter((time, index) => time > times[index - 1]).length;
  return back >= 2 && back >= 4 * forward;
}
