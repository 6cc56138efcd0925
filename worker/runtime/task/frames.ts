/**
 * A frame is one record of an internal topic: a header that says how far its sender's time has come, then what that
 * sender had for one task. An input's record travels as the bytes it came in, a channel's value in the state codec.
 */
import type { Records } from "../../formats/json/columns.js";
import { Fatal } from "../ports/errors.js";
import { ByteReader, ByteWriter } from "../state/bytes.js";
import { ValueReader, ValueWriter } from "../state/codec.js";
import type { Arrival } from "./arrival.js";

const FORMAT_VERSION = 1;
/** A frame is sent once it is this large, so it may be larger by one record. */
export const FRAME_BYTES: number = 256 * 1024;
/** The limit of internal topics. */
export const MAX_FRAME_BYTES: number = 16 * 1024 * 1024;

/** In place of a record's clock. Only stages with a clock read that, and none of their records wait. */
const WAITS: number = Number.POSITIVE_INFINITY;

/** The tasks of one group, as those that they send to know them. */
export interface SendingGroup {
  readonly group: string;
  readonly formed: number;
  readonly groupSize: number;
}

export interface FrameHeader extends SendingGroup {
  readonly sender: number;
  /** The sender's time once everything in this frame is counted in. */
  readonly time: number;
  /** No task of the sender's group has anything before this time that follows this frame. The first release sent none. */
  readonly floor?: number;
  /** The id of a savepoint, for which the sender now stands still. */
  readonly barrier: string | null;
  /** When the earliest cause of all this was seen, by the wall clock. Only for measuring latency. Infinite: unknown. */
  readonly origin: number;
}

/** Growing a buffer for each frame would cost more than filling it, and bring on full collections. */
const spares: ByteWriter[] = [];
const MOST_SPARES = 16;

export class FrameWriter {
  entries = 0;
  private readonly out = spares.pop() ?? new ByteWriter();
  private readonly values = new ValueWriter(this.out);
  private readonly sources: string[] = [];

  get length(): number {
    return this.out.length;
  }

  /** `clock` is the sender's time with this record counted in. */
  addRecord(arrival: Arrival, clock: number): void {
    this.addSource(arrival.source, false);
    this.out.double(arrival.waits ? WAITS : clock);
    this.out.varint(arrival.offset);
    this.out.text(arrival.answer);
    this.out.blockIn(arrival.bytes, arrival.start, arrival.end);
  }

  addValue(channel: string, time: number, value: unknown): void {
    this.addSource(channel, true);
    this.out.double(time);
    this.values.write(value);
  }

  /** Valid until the next entry is added. */
  bytesFrom(start: number): Buffer {
    return this.out.written(start);
  }

  /** Takes back the entries from there on. Nothing may be added afterwards, as it could refer to their field names. */
  cutAt(length: number): void {
    this.out.length = length;
  }

  /** It cannot be used afterwards. */
  finish(header: FrameHeader): Buffer {
    const frame = new ByteWriter();
    frame.byte(FORMAT_VERSION);
    const { group, formed, groupSize, sender, time, barrier, origin, floor } = header;
    new ValueWriter(frame).write([group, formed, groupSize, sender, time, barrier, this.sources, origin, floor]);
    const bytes = Buffer.concat([frame.written(), this.out.written()]);
    this.out.length = 0;
    if (spares.length < MOST_SPARES && this.out.capacity <= 2 * FRAME_BYTES) spares.push(this.out);
    return bytes;
  }

  private addSource(name: string, isChannel: boolean): void {
    this.entries++;
    const known = this.sources.indexOf(name);
    this.out.varint(2 * (known < 0 ? this.sources.push(name) - 1 : known) + Number(isChannel));
  }
}

export class FrameReader {
  readonly header: FrameHeader;
  /** Of the entry read last. */
  isValue = false;
  clock: number = Number.NEGATIVE_INFINITY;
  /** If that is a record: it and its neighbours of the same input, which are decoded together, and its index there. */
  run: Records;
  inRun = 0;
  private readonly from: ByteReader;
  private readonly values: ValueReader;
  private readonly sources: readonly string[];

  constructor(
    bytes: Buffer,
    start: number,
    private readonly end: number,
  ) {
    this.from = new ByteReader(bytes, start, end);
    this.run = { bytes, starts: [], ends: [] };
    const version = this.from.byte();
    if (version !== FORMAT_VERSION)
      throw new Fatal(`an internal record has format ${version}, which needs a newer image`);
    type Fields = [string, number, number, number, number, string | null, string[], number, number?];
    const fields = new ValueReader(this.from).read() as Fields;
    const [group, formed, groupSize, sender, time, barrier, sources, origin, floor] = fields;
    this.header = { group, formed, groupSize, sender, time, barrier, origin, floor };
    this.sources = sources;
    this.values = new ValueReader(this.from);
  }

  /** Fills `arrival` with the next entry. An input's record is left to be decoded. */
  next(arrival: Arrival): boolean {
    const { from } = this;
    if (from.done) return false;
    const source = from.varint();
    this.isValue = source % 2 === 1;
    this.clock = from.double();
    arrival.source = this.sources[source >> 1];
    arrival.partition = this.header.sender;
    arrival.waits = this.clock === WAITS;
    if (this.isValue) {
      arrival.time = this.clock;
      arrival.nanos = 0;
      arrival.start = from.at;
      arrival.record = this.values.read();
      arrival.end = from.at;
    } else {
      arrival.offset = from.varint();
      arrival.answer = from.text();
      arrival.bytes = from.bytes;
      arrival.start = from.skip(from.varint());
      arrival.end = from.at;
      if (++this.inRun >= this.run.ends.length) this.beginRun(source, arrival);
    }
    return true;
  }

  private beginRun(source: number, { bytes, start, end }: Arrival): void {
    const [starts, ends] = [[start], [end]];
    const ahead = new ByteReader(bytes, end, this.end);
    while (!ahead.done && ahead.varint() === source) {
      ahead.skip(8); // clock
      ahead.varint(); // offset
      ahead.skip(Math.floor(ahead.varint() / 2)); // answer
      starts.push(ahead.skip(ahead.varint()));
      ends.push(ahead.at);
    }
    this.run = { bytes, starts, ends };
    this.inRun = 0;
  }
}
