import { type Batch, batchOf, MAX_RECORD_BYTES } from "../../runtime/ports/batch.js";
import { BadValue } from "../json/document.js";
import type { Piece } from "../schemas/writer-schemas.js";
import type { Message, ProtoFile } from "./schema.js";
import type { Transcoder } from "./transcoder.js";
import { damaged, Wire } from "./wire.js";

export class ProtobufPiece implements Piece<ProtoFile> {
  private readonly texts: string[] = [];
  /** Text that was made and thrown away counts too, as it took time. */
  private made = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly transcoder: Transcoder,
  ) {}

  get count(): number {
    return this.texts.length;
  }

  get isFull(): boolean {
    return this.made >= MAX_RECORD_BYTES;
  }

  add(file: ProtoFile, start: number, end: number, afterId: Buffer | undefined): BadValue | undefined {
    const wire = new Wire(this.bytes, start, end);
    this.transcoder.made = 0;
    try {
      const type = messageAt(file, afterId ? new Wire(afterId, 0, afterId.length) : wire);
      this.addText(this.transcoder.json(type, wire));
      return undefined;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      this.made += this.transcoder.made;
      return error;
    }
  }

  addText(text: string): void {
    this.texts.push(text);
    this.made += text.length;
  }

  finish(): Pick<Batch, "bytes" | "count" | "starts" | "ends"> {
    const { bytes, count, starts, ends } = batchOf(this.texts, 0);
    return { bytes, count, starts, ends };
  }
}

/** The message indexes are a count, and the way down to a message. A count of zero stands for the file's first. */
function messageAt(file: ProtoFile, wire: Wire): Message {
  const count = wire.zigzag();
  if (count < 0) damaged(`it claims ${count} message indexes`);
  let place = file;
  for (let level = 0; level === 0 || level < count; level++) {
    const index = count === 0 ? 0 : wire.zigzag();
    place = place.messages[Number(index)] ?? damaged(`its schema has no message with the index ${index}`);
  }
  return place as Message;
}
