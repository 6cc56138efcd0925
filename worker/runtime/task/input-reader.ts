import type { Records } from "../../formats/json/columns.js";
import { Decoder } from "../../formats/json/decoder.js";
import { BadValue } from "../../formats/json/document.js";
import type { InputFit } from "../../formats/json/fit.js";
import type { FlatRows } from "../../formats/json/flat-rows.js";
import { fitOfFields, membersOf } from "../../formats/json/layout.js";
import { type Reshaped, Reshaper } from "../../formats/json/reshaper.js";
import { record } from "../../sdk/fields.js";
import type { Handler, Input, StageDefinition } from "../../sdk/graph.js";
import { fieldLabelled, isTombstone, KafkaLabel } from "../../sdk/kafka-fields.js";
import type { Lookup } from "../../sdk/lookup.js";
import type { Key } from "../../sdk/scope.js";
import type { Batch } from "../ports/batch.js";
import type { Arrival } from "./arrival.js";
import { TombstoneDecoder } from "./kafka-json.js";
import type { PipelineSetup } from "./setup.js";

/** Answers to lookups by request: the body, or null for 404. */
export type Answers = ReadonlyMap<string, string | null>;

/** Turns the bytes of one input's records into records with a time and a key. */
export class InputReader {
  private readonly decoder: Decoder;
  readonly answers: AnswerDecoder | undefined;
  private readonly tombstones: TombstoneDecoder | undefined;
  /** The fields for the record's partition, offset and value, if it has any of them. */
  private readonly placeFields: readonly (string | undefined)[] | undefined;
  private readonly reshaper: Reshaper | undefined;
  private lastReshaped: readonly [Batch, Reshaped] | undefined;
  /** Of the fields under the input's `skipBy`. */
  private readonly kinds: Decoder | undefined;

  constructor(
    readonly input: Input<unknown>,
    private readonly handler: Handler<unknown, Key, unknown>,
    pipeline: PipelineSetup,
  ) {
    this.decoder = new Decoder(input.type, pipeline.fits.get(input.name));
    this.answers = input.lookup && new AnswerDecoder(input.lookup);
    this.tombstones = input.tombstones && new TombstoneDecoder(input, pipeline.fits.get(input.name));
    this.reshaper = Reshaper.of(pipeline.fits.get(input.name));
    this.kinds = input.skipBy && decoderOfFields(input, input.skipBy, pipeline.fits.get(input.name) ?? {});
    const fields = [KafkaLabel.partition, KafkaLabel.offset, KafkaLabel.value].map((label) =>
      fieldLabelled(input.type, label),
    );
    this.placeFields = fields.some(Boolean) ? fields : undefined;
  }

  /** Fills in the record and its time, or returns why it is bad. */
  decode(arrival: Arrival): string | undefined {
    const { bytes, start, end } = arrival;
    return this.fill(arrival, this.tombstones?.decode(bytes, start, end) ?? this.decoder.decode(bytes, start, end));
  }

  /** The same for record `index` of a batch that is being read up to `to`. */
  decodeAt(arrival: Arrival, batch: Records, index: number, to: number): string | undefined {
    return this.fill(
      arrival,
      this.tombstones?.decode(arrival.bytes, arrival.start, arrival.end) ?? this.decoder.decodeAt(batch, index, to),
    );
  }

  /** Undefined if each message is one record, as it is. */
  reshaped(batch: Batch): Reshaped | undefined {
    if (this.reshaper && this.lastReshaped?.[0] !== batch) this.lastReshaped = [batch, this.reshaper.reshape(batch)];
    return this.lastReshaped?.[1];
  }

  /** For a record that would be bad: the metric that counts it, if it is of a kind that the input skips. */
  skippedAs({ bytes, start, end }: Arrival): string | undefined {
    const kind = this.kinds?.decode(bytes, start, end);
    return kind === undefined || kind instanceof BadValue ? undefined : this.input.skip?.(kind);
  }

  flatRows(read: readonly string[]): FlatRows | undefined {
    return this.decoder.flatRows(read);
  }

  private fill(arrival: Arrival, record: unknown): string | undefined {
    if (record instanceof BadValue) return arrival.spoil(record.reason);
    const { input } = this;
    arrival.record = record;
    arrival.time = Number.NEGATIVE_INFINITY;
    arrival.nanos = 0;
    if (this.tombstones && isTombstone(record as object)) return undefined;
    if (this.placeFields) fillPlace(record as Record<string, unknown>, this.placeFields, arrival);
    const problem = input.check?.(record);
    if (problem !== undefined) return arrival.spoil(problem, record);
    if (!input.time) return undefined;
    const time = input.time(record);
    const ms = typeof time === "number" ? time : time?.ms;
    if (Number.isFinite(ms)) {
      arrival.time = ms;
      if (typeof time !== "number") arrival.nanos = time.nanos;
    } else if (input.grain !== "none") return arrival.spoil(withoutTime(time), record);
    return undefined;
  }

  /** Fills in the key, and gives the record the answer to its lookup. */
  complete(arrival: Arrival): void {
    if (this.answers) Object.assign(arrival.record as object, { answer: this.answers.decode(arrival.answer) });
    arrival.key = this.keyOf(arrival.record);
  }

  keyOf(record: unknown): Key {
    return this.handler.key ? this.handler.key(record) : "";
  }
}

function decoderOfFields({ type }: Input<unknown>, names: readonly string[], fit: InputFit): Decoder {
  // A name that `rename` gives to another field is not theirs.
  const own = membersOf(type, fit, "").flatMap(({ name, labels }) =>
    names.includes(name) && labels.length > 0 ? name : [],
  );
  const { fields, aliases, envelope } = type;
  const shape = record(Object.fromEntries(own.map((name) => [name, fields[name]])), { aliases, envelope });
  return new Decoder(shape, fitOfFields(fit, own));
}

function fillPlace(
  record: Record<string, unknown>,
  [partition, offset, value]: readonly (string | undefined)[],
  arrival: Arrival,
): void {
  if (partition) record[partition] ??= arrival.partition;
  if (offset) record[offset] ??= arrival.offset;
  if (value) record[value] ??= arrival.raw().toString();
}

function withoutTime(time: unknown): string {
  const given = typeof time === "string" ? "text" : String(time);
  return `the input's time gave ${given} for it. It must return epoch milliseconds, such as those of a field.time()`;
}

export class AnswerDecoder {
  private readonly decoder: Decoder;

  constructor(readonly lookup: Lookup<never, unknown>) {
    this.decoder = new Decoder(lookup.answer);
  }

  /** Throws if a service's answer is not what the lookup declared. */
  readonly decode = (body: string): unknown => {
    const bytes = Buffer.from(body);
    const answer = this.decoder.decode(bytes, 0, bytes.length);
    if (answer instanceof BadValue) throw new RangeError(`its answer is unusable: ${answer.reason}`);
    return answer;
  };
}

export function inputReaders(stage: StageDefinition, pipeline: PipelineSetup): Map<string, InputReader> {
  return new Map(
    stage.subscriptions.flatMap(({ source, handler }) =>
      source.kind === "input" ? [[source.name, new InputReader(source, handler, pipeline)] as const] : [],
    ),
  );
}
