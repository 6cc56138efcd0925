import type { Key } from "../../../sdk/scope.js";
import type { KeyValueStore } from "../../ports/scratch.js";
import { ByteReader, ByteWriter } from "../bytes.js";
import { ValueReader, ValueWriter } from "../codec.js";
import type { Outline } from "../segment.js";
import { SpillBuffer } from "./spill-buffer.js";

const note = new ByteWriter();
const noteValues = new ValueWriter(note);

/** A segment of the disk backend: its bytes until they are uploaded, and its keys until it is given up. */
export class LogSegment {
  size = 0;
  /** How many keys have their oldest part here. */
  anchors = 0;
  closed = false;
  /** `claimed`: a capture under way is going to upload it. */
  upload: "due" | "claimed" | "done" = "due";
  private readonly entries: SpillBuffer;
  private readonly keyList: SpillBuffer;

  constructor(
    table: KeyValueStore,
    readonly number: number,
  ) {
    this.entries = new SpillBuffer(table, `e${number}`);
    this.keyList = new SpillBuffer(table, `k${number}`);
  }

  append(key: Key, present: boolean, entry: Uint8Array): void {
    this.entries.append(entry);
    this.size += entry.length;
    note.length = 0;
    noteValues.write(key);
    note.byte(Number(present));
    this.keyList.append(note.written());
  }

  /** For an entry of a segment that is stored already, which begins as a note does. */
  noteKey(segment: Buffer, { start, keyEnd }: Outline): void {
    this.keyList.append(segment, start, keyEnd);
  }

  close(): void {
    this.closed = true;
    this.entries.flush();
    this.keyList.flush();
  }

  *keys(): Generator<[key: Key, present: boolean]> {
    for (const chunk of this.keyList.chunks()) {
      const from = new ByteReader(chunk);
      const values = new ValueReader(from);
      while (!from.done) yield [values.read() as Key, from.byte() === 1];
    }
  }

  takeBytes(): Buffer {
    const bytes = Buffer.allocUnsafe(this.size);
    let at = 0;
    for (const chunk of this.entries.chunks()) at += chunk.copy(bytes, at);
    this.entries.erase();
    this.upload = "done";
    return bytes;
  }

  giveUp(): void {
    this.keyList.erase();
    if (this.upload === "due") this.entries.erase();
  }
}
