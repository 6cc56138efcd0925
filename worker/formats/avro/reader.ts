import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { type Backoff, backoff } from "../../../api/support/backoff.js";
import type { Batch } from "../../runtime/ports/batch.js";
import type { PartitionReader } from "../../runtime/ports/broker.js";
import { textOf } from "../../runtime/ports/bytes-as-text.js";
import { messageOf } from "../../runtime/ports/errors.js";
import type { Registry } from "../../runtime/ports/registry.js";
import { BadValue } from "../json/document.js";
import { Cursor } from "./cursor.js";
import { HEADER_BYTES, schemaIdOf } from "./framing.js";
import { transcode } from "./general-transcoder.js";
import { JsonPiece } from "./json-piece.js";
import { loadWriterSchema } from "./writer-schemas.js";
import type { WriterType } from "./writer-type.js";

const MAX_SCHEMAS = 1000;
const FETCHES_AT_ONCE = 32;
const EXCERPT_BYTES = 90 * 1024;
const RETRIES: Backoff = { initialDelay: 100, maxDelay: 2000 };

/** Reads Avro in the Confluent wire format from `inner`, and gives the same records as JSON text. */
export class AvroReader implements PartitionReader {
  private readonly schemas = new Map<number, WriterType>();
  /** Kept only for the batch at hand: an id that is unknown now may be given out later. */
  private readonly unusable = new Map<number, BadValue>();
  private readonly closing = new AbortController();
  private batch: Batch | undefined;
  /** The first record of `batch` that has not been handed on. */
  private index = 0;
  private fetching = false;
  private registryProblem: string | undefined;

  constructor(
    private readonly inner: PartitionReader,
    private readonly registry: Registry,
    private readonly onChange: () => void,
  ) {
    setMaxListeners(FETCHES_AT_ONCE + 1, this.closing.signal);
  }

  get end(): number | undefined {
    return this.inner.end;
  }

  get withheld(): boolean | undefined {
    return this.inner.withheld;
  }

  get problem(): string | undefined {
    return this.registryProblem ?? this.inner.problem;
  }

  take(): Batch | undefined {
    if (this.fetching || this.closing.signal.aborted) return undefined;
    this.batch ??= this.inner.take();
    const { batch, index: first } = this;
    if (!batch) return undefined;
    const piece = this.transcodePiece(batch);
    const whole = this.index === batch.count;
    if (!whole && piece.count === 0) {
      void this.fetch(this.missingIds(batch));
      return undefined;
    }
    const offsets = partOf(batch.offsets, first, this.index);
    const timestamps = batch.timestamps && partOf(batch.timestamps, first, this.index);
    const next = whole ? batch.next : batch.offsets[this.index];
    if (whole) {
      this.batch = undefined;
      this.index = 0;
      this.unusable.clear();
    } else {
      setImmediate(this.onChange);
    }
    return { ...piece, offsets, timestamps, next, leaderEpoch: batch.leaderEpoch };
  }

  close(): void {
    this.closing.abort();
    this.batch = undefined;
    this.inner.close();
  }

  /** Goes on from `index` until the piece is large, or a record's schema is not at hand. */
  private transcodePiece(batch: Batch): Omit<Batch, "offsets" | "next"> {
    const { bytes, starts, ends } = batch;
    const piece = new JsonPiece(bytes);
    const faults = new Map<number, string>();
    for (; this.index < batch.count && !piece.isFull; this.index++) {
      const id = idAt(batch, this.index);
      const schema = id instanceof BadValue ? id : (this.schemas.get(id) ?? this.unusable.get(id));
      if (!schema) break;
      const start = starts[this.index];
      const end = ends[this.index];
      if (!(schema instanceof BadValue) && piece.addAvro(schema, start + HEADER_BYTES, end)) continue;
      const cursor = new Cursor(bytes, start + HEADER_BYTES, end);
      const result = schema instanceof BadValue ? schema : jsonOf(schema, cursor);
      if (result instanceof BadValue) faults.set(piece.count, result.reason);
      piece.addText(
        result instanceof BadValue ? textOf(bytes.subarray(start, Math.min(end, start + EXCERPT_BYTES))) : result,
        cursor.json.length,
      );
    }
    return { ...piece.finish(), faults };
  }

  private missingIds(batch: Batch): number[] {
    const ids = new Set<number>();
    for (let index = this.index; index < batch.count && ids.size < FETCHES_AT_ONCE; index++) {
      const id = idAt(batch, index);
      if (typeof id === "number" && !this.schemas.has(id) && !this.unusable.has(id)) ids.add(id);
    }
    return [...ids];
  }

  private async fetch(ids: readonly number[]): Promise<void> {
    const { signal } = this.closing;
    this.fetching = true;
    if (this.schemas.size >= MAX_SCHEMAS) this.schemas.clear();
    for (let attempt = 1; !signal.aborted; attempt++) {
      const missing = ids.filter((id) => !this.schemas.has(id) && !this.unusable.has(id));
      const results = await Promise.allSettled(missing.map((id) => this.load(id)));
      if (signal.aborted) return;
      const failure = results.find((result) => result.status === "rejected");
      this.registryProblem = failure && messageOf(failure.reason);
      this.fetching = failure !== undefined;
      this.onChange();
      if (!failure) return;
      await sleep(backoff(attempt, RETRIES), undefined, { signal }).catch(() => {});
    }
  }

  private async load(id: number): Promise<void> {
    const schema = await loadWriterSchema(this.registry, id, this.closing.signal);
    if (schema instanceof BadValue) this.unusable.set(id, schema);
    else this.schemas.set(id, schema);
  }
}

function idAt(batch: Batch, index: number): number | BadValue {
  const fault = batch.faults?.get(index);
  return fault === undefined ? schemaIdOf(batch.bytes, batch.starts[index], batch.ends[index]) : new BadValue(fault);
}

function partOf(numbers: ArrayLike<number>, from: number, to: number): ArrayLike<number> {
  return from === 0 && to === numbers.length ? numbers : Array.prototype.slice.call(numbers, from, to);
}

function jsonOf(type: WriterType, cursor: Cursor): string | BadValue {
  try {
    transcode(type, cursor);
    return cursor.finish();
  } catch (error) {
    if (error instanceof BadValue) return error;
    throw error;
  }
}
