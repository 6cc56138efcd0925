import { type Encoder, jsonEncoder } from "../../formats/json/encoder.js";
import { field, record } from "../../sdk/fields.js";
import { type Output, upsertKey } from "../../sdk/outputs.js";
import { Fatal } from "../ports/errors.js";
import { Misfit } from "../ports/misfit.js";
import type { Published } from "../state/state-entry.js";
import type { Delivery } from "./arrival.js";
import type { CommitTally } from "./commit-tally.js";
import { jsonWithKafkaFields, tombstoneJson, valueJson } from "./kafka-json.js";
import { Misfits } from "./misfits.js";
import type { ResultDigest } from "./result-digest.js";
import type { Collector, SideOutput, TaskSetup } from "./setup.js";
import { surelyFits, tooLarge } from "./size-limits.js";

type Place = Pick<Delivery, "source" | "partition" | "offset">;

export interface Counts {
  /** By output, `rejected` and `late` among them. */
  readonly written: Map<string, number>;
  /** By input. */
  readonly readFrom: Map<string, number>;
  readonly rejectedFrom: Map<string, number>;
  /** What the pipeline counts by itself. */
  readonly named: Map<string, number>;
  sequence: number;
}

function noCounts(): Counts {
  return { written: new Map(), readFrom: new Map(), rejectedFrom: new Map(), named: new Map(), sequence: 0 };
}

export function addTo(counts: Map<string, number>, name: string, amount: number): void {
  counts.set(name, (counts.get(name) ?? 0) + amount);
}

/** Even with every byte escaped, a record that is set aside then fits Kafka's default limit. */
const MAX_RAW_BYTES = 128 * 1024;
const LEAST_REASON_LENGTH = 120;

/** The outputs that every pipeline has. */
export function sideOutputs(onFiles: boolean): Record<SideOutput, Output<unknown>> {
  const source = { pipeline: field.text(), input: field.text() };
  const details = { reason: field.text(), raw: field.text() };
  const type = onFiles
    ? record({ ...source, line: field.integer(), ...details })
    : record({ ...source, partition: field.integer(), offset: field.integer(), ...details });
  const options = {
    type,
    key: ({ input, partition }: Record<string, unknown>) => `${input}/${partition ?? 0}`,
    table: { orderBy: ["pipeline", "input", "partition", "offset"] },
  };
  return { rejected: { name: "rejected", ...options }, late: { name: "late", ...options } };
}

/** Encodes and counts a task's output records. */
export class Emitter {
  counts: Counts = noCounts();
  /** Only a task with a journal has these two. */
  digest: ResultDigest | undefined;
  tally: CommitTally | undefined;
  readonly misfits: Misfits = new Misfits();
  private readonly firstRejections = new Map<string, string>();
  private readonly lastAsides = new Map<SideOutput, Place>();
  private readonly encoders = new Map<Output<unknown>, Encoder>();
  private readonly asides: Record<SideOutput, Output<unknown>>;

  constructor(
    private readonly setup: TaskSetup,
    /** It changes when a replay ends. */
    public collector: Collector,
  ) {
    this.asides = sideOutputs(setup.onFiles);
  }

  /**
   * `published` gives the key's latest upserts, and is called only if the output has such a sink. A record that is
   * too large is not emitted, and the reason is returned. A `Misfit` has gone only to the places that can hold it.
   */
  emit(output: Output<unknown>, value: unknown, published?: () => Published): string | Misfit | undefined {
    let json = this.encode(output, value);
    const whole = output.kafkaFields ? jsonWithKafkaFields(json, output, value) : json;
    if (this.setup.onFiles) json = whole;
    const limit = this.setup.rules.sizeLimits?.[output.name];
    const key = limit === undefined ? undefined : output.key?.(value);
    if (typeof limit === "number" && !surelyFits(whole, key, limit)) {
      const bytes = this.setup.sizeOf?.(output, value, json) ?? Buffer.byteLength(json);
      if (bytes > limit) return tooLarge(`a result for output ${output.name}`, bytes, limit);
    }
    return this.write(output, value, json, key, published);
  }

  /** Writes a tombstone. A sink that upserts gets its JSON as the key's last record. */
  delete(output: Output<unknown>, value: unknown, published: Published | undefined): void {
    const key = output.key?.(value);
    if (typeof key !== "string") throw new TypeError(`a tombstone for output ${output.name} needs a key, not ${key}`);
    const json = tombstoneJson(key);
    addTo(this.counts.written, output.name, 1);
    this.digest?.addText(json);
    this.tally?.addResult(output.name, json);
    this.collector.delete(output, value, json);
    const sequence = ++this.counts.sequence;
    if (!this.setup.upserted.has(output.name)) return;
    const replaced = upsertKey(this.setup.pipeline.name, output, value);
    published?.delete(replaced);
    this.collector.upsert(output.name, replaced, json, sequence);
    this.collector.retire(output.name, replaced, json, sequence);
    const refusal = this.collector.takeMisfit?.();
    if (refusal !== undefined) throw new Fatal(`a tombstone for output ${output.name} does not fit: ${refusal}`);
  }

  encode(output: Output<unknown>, value: unknown): string {
    let encode = this.encoders.get(output);
    if (!encode) {
      encode = valueJson(output) ?? jsonEncoder(output.type, output.name);
      this.encoders.set(output, encode);
    }
    return encode(value);
  }

  retire(published: Published): void {
    for (const [key, [output, json]] of published) this.collector.retire(output, key, json, this.counts.sequence);
  }

  setAside(kind: SideOutput, from: Delivery, reason: string, bytes: Buffer, watermark?: number): void {
    const { source: input } = from;
    if (kind === "rejected") {
      addTo(this.counts.rejectedFrom, input, 1);
      if (!this.firstRejections.has(input)) this.firstRejections.set(input, reason);
    }
    this.lastAsides.set(kind, { source: from.source, partition: from.partition, offset: from.offset });
    this.emitAside(this.asides[kind], from, reason, bytes);
    this.collector.setAside?.(kind, reason, from, watermark);
  }

  /** For the job's status. A reason may quote its record, so only the output has that. */
  lastSetAside(kind: SideOutput): string | undefined {
    const last = this.lastAsides.get(kind);
    return last && `the last is at ${this.place(last)}, and the output ${kind} has the reasons`;
  }

  firstRejection(input: string): string | undefined {
    return this.firstRejections.get(input);
  }

  /** For messages. */
  place({ source, partition, offset }: Place): string {
    const position = this.setup.onFiles ? `line ${offset}` : `partition ${partition}, offset ${offset}`;
    return `input ${source}, ${position}`;
  }

  private write(
    output: Output<unknown>,
    value: unknown,
    json: string,
    knownKey?: string,
    published?: () => Published,
  ): Misfit | undefined {
    addTo(this.counts.written, output.name, 1);
    this.digest?.addText(json);
    this.tally?.addResult(output.name, json);
    const sequence = ++this.counts.sequence;
    this.collector.write(output, value, json, sequence, knownKey);
    if (this.setup.upserted.has(output.name)) {
      const key = upsertKey(this.setup.pipeline.name, output, value);
      published?.().set(key, [output.name, json]);
      this.collector.upsert(output.name, key, json, sequence);
    }
    const reason = this.misfitAt(sequence);
    return reason === undefined ? undefined : new Misfit(`a result for output ${output.name} does not fit: ${reason}`);
  }

  private misfitAt(sequence: number): string | undefined {
    const found = this.collector.takeMisfit?.();
    if (!this.setup.replaying) {
      if (found !== undefined && this.digest) this.misfits.note(sequence, found);
      return found;
    }
    const listed = this.misfits.listedAt(sequence);
    if (found !== undefined && listed === undefined) this.collector.misfit?.(found);
    return listed;
  }

  /** Cuts the record and the reason shorter until they fit. A topic that has no room even then stops the job. */
  private emitAside(output: Output<unknown>, from: Delivery, fullReason: string, bytes: Buffer): void {
    const { source: input, partition, offset } = from;
    const { pipeline, onFiles } = this.setup;
    for (let most = onFiles ? Number.POSITIVE_INFINITY : MAX_RAW_BYTES; ; most >>= 1) {
      const raw = bytes.length > most ? `${bytes.toString("utf8", 0, most)}…` : bytes.toString("utf8");
      const room = Math.max(most, LEAST_REASON_LENGTH);
      const reason = fullReason.length > room ? `${fullReason.slice(0, room)}…` : fullReason;
      const value = { pipeline: pipeline.name, input, line: offset, partition, offset, reason, raw };
      const problem = most === 0 ? this.write(output, value, this.encode(output, value)) : this.emit(output, value);
      // There is nowhere left to set it aside.
      if (problem instanceof Misfit && !this.setup.replaying) throw new Fatal(problem.reason);
      if (typeof problem !== "string") return;
    }
  }
}
