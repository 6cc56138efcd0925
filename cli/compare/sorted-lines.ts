import { appendFileSync, closeSync, fstatSync, readSync } from "node:fs";
import { StringDecoder } from "node:string_decoder";
import { openScratchFile } from "../../worker/support/scratch-file.js";

const RUN_CHARACTERS = 8 << 20;
/** What a line costs beside its characters. */
const LINE_OVERHEAD = 48;
const FAN_IN = 64;
const CHUNK = 64 * 1024;

/** Sorted lines, as a range of bytes in the scratch file. */
type Run = readonly [start: number, end: number];

/** Sorts any number of lines in bounded memory. */
export class SortedLines {
  private held: string[] = [];
  private heldSize = 0;
  private readonly runs: Run[] = [];
  private file: number | undefined;

  constructor(private readonly runCharacters: number = RUN_CHARACTERS) {}

  /** The line holds no line break. */
  add(line: string): void {
    this.held.push(line);
    this.heldSize += line.length + LINE_OVERHEAD;
    if (this.heldSize >= this.runCharacters) this.spill();
  }

  sorted(): IterableIterator<string> {
    if (this.runs.length === 0) return this.held.sort().values();
    this.spill();
    while (this.runs.length > FAN_IN) this.write(this.merge(this.runs.splice(0, FAN_IN)));
    return this.merge(this.runs);
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  private spill(): void {
    this.write(this.held.sort());
    this.held = [];
    this.heldSize = 0;
  }

  private write(lines: Iterable<string>): void {
    this.file ??= openScratchFile();
    const start = fstatSync(this.file).size;
    let text = "";
    for (const line of lines) {
      text += `${line}\n`;
      if (text.length < CHUNK) continue;
      appendFileSync(this.file, text);
      text = "";
    }
    appendFileSync(this.file, text);
    this.runs.push([start, fstatSync(this.file).size]);
  }

  private *merge(runs: readonly Run[]): Generator<string> {
    if (runs.length === 1) return yield* this.read(runs[0]);
    const half = runs.length >> 1;
    const [left, right] = [this.merge(runs.slice(0, half)), this.merge(runs.slice(half))];
    let [a, b] = [left.next(), right.next()];
    while (!(a.done && b.done)) {
      if (b.done || (!a.done && a.value <= b.value)) {
        yield a.value;
        a = left.next();
      } else {
        yield b.value;
        b = right.next();
      }
    }
  }

  private *read([start, end]: Run): Generator<string> {
    const [chunk, decoder] = [Buffer.allocUnsafe(CHUNK), new StringDecoder()];
    let rest = "";
    for (let at = start; at < end; ) {
      const length = readSync(this.file as number, chunk, 0, Math.min(CHUNK, end - at), at);
      at += length;
      const lines = (rest + decoder.write(chunk.subarray(0, length))).split("\n");
      rest = lines.pop() as string;
      yield* lines;
    }
  }
}
