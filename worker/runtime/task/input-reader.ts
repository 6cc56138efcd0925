import type { Stretch } from "../../formats/json/columns.js";
import { Decoder } from "../../formats/json/decoder.js";
import { BadValue } from "../../formats/json/document.js";
import type { FlatRows } from "../../formats/json/flat-rows.js";
import type { Handler, Input, StageDefinition } from "../../sdk/graph.js";
import type { Key } from "../../sdk/scope.js";
import type { Batch } from "../ports/batch.js";
import type { Arrival } from "./arrival.js";
import type { PipelineSetup } from "./setup.js";

/** Answers to lookups by URL: the body, or null for 404. */
export type Answers = ReadonlyMap<string, string | null>;

/** Turns the bytes of one input's records into records with a time and a key. */
export class InputReader {
  private readonly decoder: Decoder;
  private readonly answerDecoder: Decoder | undefined;

  constructor(
    readonly input: Input<unknown>,
    private readonly handler: Handler<unknown, Key, unknown>,
    pipeline: PipelineSetup,
  ) {
    this.decoder = new Decoder(input.type, pipeline.fits.get(input.name));
    this.answerDecoder = input.lookup && new Decoder(input.lookup.answer);
  }

  /** Fills in the record and its time, or returns why it is bad. */
  decode(arrival: Arrival, within?: Stretch): string | undefined {
    return this.fill(arrival, this.decoder.decode(arrival.bytes, arrival.start, arrival.end, within));
  }

  /** The same for record `index` of a batch that is being read up to `to`. */
  decodeAt(arrival: Arrival, batch: Batch, index: number, to: number): string | undefined {
    return this.fill(arrival, this.decoder.decodeAt(batch, index, to));
  }

  flatRows(read: readonly string[]): FlatRows | undefined {
    return this.decoder.flatRows(read);
  }

  private fill(arrival: Arrival, record: unknown): string | undefined {
    if (record instanceof BadValue) return arrival.spoil(record.reason);
    const problem = this.input.check?.(record);
    if (problem !== undefined) return arrival.spoil(problem, record);
    const time = this.input.time?.(record) ?? Number.NEGATIVE_INFINITY;
    arrival.record = record;
    arrival.time = typeof time === "number" ? time : time.ms;
    arrival.nanos = typeof time === "number" ? 0 : time.nanos;
    return undefined;
  }

  /** Fills in the key, and gives the record the answer to its lookup. */
  complete(arrival: Arrival): void {
    if (this.answerDecoder) Object.assign(arrival.record as object, { answer: this.decodeAnswer(arrival.answer) });
    arrival.key = this.keyOf(arrival.record);
  }

  keyOf(record: unknown): Key {
    return this.handler.key ? this.handler.key(record) : "";
  }

  /** Throws if a service's answer is not what the lookup declared. */
  decodeAnswer(body: string): unknown {
    const bytes = Buffer.from(body);
    const answer = this.answerDecoder?.decode(bytes, 0, bytes.length);
    if (answer instanceof BadValue) throw new RangeError(`its answer is unusable: ${answer.reason}`);
    return answer;
  }
}

export function inputReaders(stage: StageDefinition, pipeline: PipelineSetup): Map<string, InputReader> {
  return new Map(
    stage.subscriptions.flatMap(({ source, handler }) =>
      source.kind === "input" ? [[source.name, new InputReader(source, handler, pipeline)] as const] : [],
    ),
  );
}
