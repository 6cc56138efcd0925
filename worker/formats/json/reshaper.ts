import { type Batch, batchOf } from "../../runtime/ports/batch.js";
import { KafkaLabel } from "../../sdk/kafka-fields.js";
import { BadValue, type Json, parseDocument, stringify } from "./document.js";
import { type InputFit, reshapesRecords, type Transform } from "./fit.js";
import { isIndex, listNames, stepsOf } from "./paths.js";
import { applyTransform, plainOf, resultJson, transformOf } from "./transform.js";

/** As `recordsAt`: the message itself is the list. */
export const WHOLE_MESSAGE = ".";
/** A message that is a list is put under this name, so that the parts of its Kafka record can stand beside it. */
export const LIST_LABEL = "$list";

const KAFKA_LABELS: readonly string[] = Object.values(KafkaLabel);

/** The records that a batch's messages hold, each with the offset of its message. */
export interface Reshaped {
  readonly records: Batch;
  /** By message, the index of its first record. One more at the end has their count. */
  readonly firsts: readonly number[];
}

interface Part {
  readonly text: string | Buffer;
  readonly fault?: string;
}

/** Applies `recordsAt`, `columns` and `transform` to JSON, which gives the records that the decoder reads. */
export class Reshaper {
  private readonly transform: Transform | undefined;
  private readonly findRecords: ((message: Json) => Json | undefined) | undefined;

  private constructor(private readonly fit: InputFit) {
    const { recordsAt } = fit;
    this.transform = transformOf(fit);
    if (recordsAt !== undefined)
      this.findRecords = recordsAt === WHOLE_MESSAGE ? (whole) => whole : (whole) => follow(whole, stepsOf(recordsAt));
  }

  /** Undefined if records are read as they are. */
  static of(fit: InputFit = {}): Reshaper | undefined {
    return reshapesRecords(fit) ? new Reshaper(fit) : undefined;
  }

  reshape(batch: Batch): Reshaped {
    const texts: (string | Buffer)[] = [];
    const [firsts, offsets, timestamps]: number[][] = [[0], [], []];
    const known = new Map<number, string>();
    for (let index = 0; index < batch.count; index++) {
      const bytes = batch.bytes.subarray(batch.starts[index], batch.ends[index]);
      const refused = batch.faults?.get(index);
      for (const { text, fault } of refused === undefined ? this.partsOf(bytes) : [{ text: bytes, fault: refused }]) {
        if (fault !== undefined) known.set(texts.length, fault);
        texts.push(text);
        offsets.push(batch.offsets[index]);
        if (batch.timestamps) timestamps.push(batch.timestamps[index]);
      }
      firsts.push(texts.length);
    }
    const joined = batchOf(texts, 0);
    const faults = new Map([...(joined.faults ?? []), ...known]);
    const { next, leaderEpoch } = batch;
    const records = { ...joined, offsets, timestamps: batch.timestamps && timestamps, next, leaderEpoch, faults };
    return { records, firsts };
  }

  private partsOf(bytes: Buffer): Part[] {
    let message: Json;
    try {
      message = parseDocument(bytes);
    } catch (error) {
      if (error instanceof BadValue) return [{ text: bytes, fault: error.reason }];
      throw error;
    }
    const beside = new Map<string, Json>();
    if (message instanceof Map) {
      if (message.has(KafkaLabel.tombstone)) return [{ text: bytes }];
      for (const [name, value] of message) if (isKafkaLabel(name)) beside.set(name, value);
      message = message.get(LIST_LABEL) ?? message;
    }
    if (!this.findRecords) return this.partsOfItem(message, beside, bytes);
    const found = this.findRecords(message);
    if (found === undefined) return [{ text: bytes, fault: withoutRecords(this.fit.recordsAt, namesOf(message)) }];
    const items = Array.isArray(found) ? found : found === null ? [] : [found];
    return items.flatMap((item) => this.partsOfItem(item, beside));
  }

  private partsOfItem(item: Json, beside: ReadonlyMap<string, Json>, bytes?: Buffer): Part[] {
    const { columns } = this.fit;
    const named = columns && Array.isArray(item) ? new Map(columns.map((name, at) => [name, item[at] ?? null])) : item;
    const record = named instanceof Map && beside.size > 0 ? new Map([...named, ...beside]) : named;
    if (!this.transform) return [{ text: stringify(record) }];
    const bad = ({ reason }: BadValue): Part => ({ text: bytes ?? stringify(item), fault: reason });
    const results = applyTransform(this.transform, plainOf(record));
    if (results instanceof BadValue) return [bad(results)];
    const kept = beside.size > 0 ? (plainOf(beside as Json) as object) : undefined;
    return results.map((result) => {
      const text = resultJson(kept ? { ...kept, ...result } : result);
      return text instanceof BadValue ? bad(text) : { text };
    });
  }
}

/** A name on the way may have dots in it, as a symbol has in `trades.BRK.B`. The longest counts. */
function follow(value: Json | undefined, steps: readonly string[]): Json | undefined {
  if (steps.length === 0) return value;
  if (Array.isArray(value)) return isIndex(steps[0]) ? follow(value[Number(steps[0])], steps.slice(1)) : undefined;
  for (let taken = steps.length; value instanceof Map && taken > 0; taken--) {
    const found = follow(value.get(steps.slice(0, taken).join(".")), steps.slice(taken));
    if (found !== undefined) return found;
  }
  return undefined;
}

export function withoutRecords(recordsAt: string | undefined, names: readonly string[]): string {
  const has = names.length > 0 ? `. It has: ${listNames(names)}` : "";
  return `it has no ${recordsAt}, which the input's recordsAt names${has}`;
}

function namesOf(message: Json): string[] {
  return message instanceof Map ? [...message.keys()] : [];
}

function isKafkaLabel(name: string): boolean {
  return name[0] === "$" && (KAFKA_LABELS.includes(name) || name.startsWith(KafkaLabel.header));
}
