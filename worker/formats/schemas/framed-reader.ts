import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { type Backoff, backoff } from "../../../api/support/backoff.js";
import { type Batch, SCHEMA_HEADER } from "../../runtime/ports/batch.js";
import type { PartitionReader } from "../../runtime/ports/broker.js";
import { textOf } from "../../runtime/ports/bytes-as-text.js";
import { messageOf } from "../../runtime/ports/errors.js";
import type { Registry, SchemaId } from "../../runtime/ports/registry.js";
import { headerBytes, schemaIdOf } from "../avro/framing.js";
import { BadValue } from "../json/document.js";
import { subjectOf } from "./names.js";
import { FORMAT_NAMES } from "./stored.js";
import { type Dialect, loadWriterSchema } from "./writer-schemas.js";

const MAX_SCHEMAS = 1000;
const FETCHES_AT_ONCE = 32;
const EXCERPT_BYTES = 90 * 1024;
const RETRIES: Backoff = { initialDelay: 100, maxDelay: 2000 };

/** Reads records in the Confluent wire format from `inner`, and gives the same records as JSON text. */
export class FramedReader<Schema> implements PartitionReader {
  private readonly schemas = new Map<SchemaId, Schema>();
  /** Kept only for the batch at hand: an id that is unknown now may be given out later. */
  private readonly unusable = new Map<SchemaId, BadValue>();
  private readonly closing = new AbortController();
  private readonly notOurs: string;
  private batch: Batch | undefined;
  /** The first record of `batch` that has not been handed on. */
  private index = 0;
  private fetching = false;
  private registryProblem: string | undefined;

  constructor(
    private readonly dialect: Dialect<Schema>,
    private readonly inner: PartitionReader,
    private readonly registry: Registry,
    private readonly onChange: () => void,
    private readonly topic?: string,
  ) {
    this.notOurs = `not ${FORMAT_NAMES[dialect.type]}`;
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
    const piece = this.dialect.newPiece(bytes);
    const faults = new Map<number, string>();
    let lastId: SchemaId | BadValue | undefined;
    let schema: Schema | BadValue | undefined;
    for (; this.index < batch.count && !piece.isFull; this.index++) {
      const id = this.idAt(batch, this.index);
      if (id !== lastId) schema = id instanceof BadValue ? id : (this.schemas.get(id) ?? this.unusable.get(id));
      lastId = id;
      if (!schema) break;
      const start = starts[this.index];
      const end = ends[this.index];
      const header = batch.schemaHeaders?.get(this.index);
      const idBytes = id instanceof BadValue ? 0 : headerBytes(id);
      const fault =
        schema instanceof BadValue
          ? schema
          : piece.add(schema, header ? start : start + idBytes, end, header?.subarray(idBytes));
      if (!fault) continue;
      faults.set(piece.count, fault.reason);
      piece.addText(textOf(bytes.subarray(start, Math.min(end, start + EXCERPT_BYTES))));
    }
    return { ...piece.finish(), faults };
  }

  private idAt({ bytes, starts, ends, faults, schemaHeaders }: Batch, index: number): SchemaId | BadValue {
    const fault = faults?.get(index);
    if (fault !== undefined) return new BadValue(fault);
    const header = schemaHeaders?.get(index);
    return header
      ? schemaIdOf(header, 0, header.length, `the header ${SCHEMA_HEADER} is not`)
      : schemaIdOf(bytes, starts[index], ends[index], this.notOurs);
  }

  private missingIds(batch: Batch): SchemaId[] {
    const ids = new Set<SchemaId>();
    for (let index = this.index; index < batch.count && ids.size < FETCHES_AT_ONCE; index++) {
      const id = this.idAt(batch, index);
      if (!(id instanceof BadValue) && !this.schemas.has(id) && !this.unusable.has(id)) ids.add(id);
    }
    return [...ids];
  }

  private async fetch(ids: readonly SchemaId[]): Promise<void> {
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

  private async load(id: SchemaId): Promise<void> {
    const subject = this.topic && subjectOf(this.topic);
    const schema = await loadWriterSchema(this.registry, this.dialect, { id, subject }, this.closing.signal);
    if (schema instanceof BadValue) this.unusable.set(id, schema);
    else this.schemas.set(id, schema);
  }
}

function partOf(numbers: ArrayLike<number>, from: number, to: number): ArrayLike<number> {
  return from === 0 && to === numbers.length ? numbers : Array.prototype.slice.call(numbers, from, to);
}
