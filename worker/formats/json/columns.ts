import * as abi from "../../kernel/abi.js";
import { newKernel } from "../../kernel/instance.js";
import type { Batch } from "../../runtime/ports/batch.js";
import { type Json, NumberText, parseWellFormed } from "./document.js";
import type { Plan } from "./plan.js";

/** As much input as is copied in at once, unless one record is longer. With its columns it stays in the CPU's cache. */
const RUN_BYTES = 64 * 1024;
/** Up to this length, joining the characters costs less than a call into native code. */
const SHORT_TEXT = 10;
const { INPUT, MAX_INPUT_BYTES, DETAIL_SHIFT, STATE_MASK, SPAN, MAX_TEXTS, TEXTS, TEXT_BYTES } = abi;

/** Where some records lie. Their bytes do not change while this object stands for them. */
export type Records = Pick<Batch, "bytes" | "starts" | "ends">;

/**
 * A run of records as typed columns, in memory that the next run uses again. Row `r` of a column is the cell
 * `column.index * plan.rows + r` of `values` and `tags`, which kernel/abi.ts explains. A row whose cell in column 0 is
 * ABSENT was not read, and its other cells mean nothing. Whether an absent field may be so is for the caller to check.
 */
export class Columns {
  readonly values: Float64Array;
  readonly tags: Int32Array;
  private readonly kernel = newKernel(abi.DECODER_BYTES);
  private readonly bounds: Int32Array;
  /** The dictionary's texts by their numbers, made when first asked for. */
  private readonly texts = new Array<string | undefined>(MAX_TEXTS).fill(undefined);
  private textCount = 0;
  private plan: Plan | undefined;
  /** The records that the rows hold. */
  private source: Records | undefined;
  private first = 0;
  count = 0;
  /** It rises whenever the cells are filled anew. */
  serial = 0;

  constructor() {
    const { buffer } = this.kernel.memory;
    this.values = new Float64Array(buffer, abi.VALUES, abi.MAX_CELLS);
    this.tags = new Int32Array(buffer, abi.TAGS, abi.MAX_CELLS);
    this.bounds = new Int32Array(buffer, abi.BOUNDS, 2 * abi.MAX_ROWS);
  }

  /** The row of a batch's record. If it has none, a run is decoded from there, up to `to` at most. -1: it is too long. */
  rowOf(plan: Plan, batch: Records, index: number, to: number): number {
    const row = index - this.first;
    if (batch === this.source && plan === this.plan && row >= 0 && row < this.count) return row;
    return this.decodeRun(plan, batch, index, to) ? 0 : -1;
  }

  /** Decodes one record into row 0, unless it is too long. */
  decodeOne(plan: Plan, bytes: Buffer, start: number, end: number): boolean {
    if (!fits(bytes, start, end)) return false;
    this.copyIn(undefined, bytes, start, end);
    this.bounds[0] = INPUT;
    this.bounds[1] = INPUT + end - start;
    this.decodeRows(plan, 1);
    return true;
  }

  /** Of a text's cell in the state VALUE or SPAN. */
  text(cell: number): string {
    const tag = this.tags[cell];
    const value = this.values[cell] | 0;
    if ((tag & STATE_MASK) === SPAN) return this.ascii(value, tag >> DETAIL_SHIFT);
    // Handing out the same string saves making it, and hashing it again as a key.
    this.texts[value] ??= this.ascii(TEXTS + value * TEXT_BYTES, tag >> DETAIL_SHIFT);
    return this.texts[value];
  }

  /** Of a cell in the state RAW. */
  json(cell: number): Json {
    const { memory } = this.kernel;
    const start = this.values[cell] | 0;
    const length = this.tags[cell] >> DETAIL_SHIFT;
    const first = memory[start];
    if (first === 0x2d || (first >= 0x30 && first <= 0x39)) return new NumberText(this.ascii(start, length));
    const text = memory.toString("utf8", start, start + length);
    return first === 0x22 ? JSON.parse(text) : parseWellFormed(text);
  }

  private ascii(start: number, length: number): string {
    const { memory } = this.kernel;
    if (length > SHORT_TEXT) return memory.toString("latin1", start, start + length);
    let text = "";
    for (let at = start; at < start + length; at++) text += String.fromCharCode(memory[at]);
    return text;
  }

  private decodeRun(plan: Plan, batch: Records, first: number, to: number): boolean {
    const { bytes, starts, ends } = batch;
    const { bounds } = this;
    const start = starts[first];
    let end = ends[first];
    if (!fits(bytes, start, end)) return false;
    const limit = Math.min(bytes.length, Math.max(end, start + RUN_BYTES));
    const most = Math.max(1, Math.min(plan.rows, to - first));
    let count = 0;
    for (; count < most; count++) {
      const rowStart = starts[first + count];
      const rowEnd = ends[first + count];
      if (!(rowStart >= start && rowStart <= rowEnd && rowEnd <= limit)) break;
      bounds[2 * count] = INPUT + rowStart - start;
      bounds[2 * count + 1] = INPUT + rowEnd - start;
      if (rowEnd > end) end = rowEnd;
    }
    this.copyIn(batch, bytes, start, end);
    this.decodeRows(plan, count);
    this.first = first;
    this.count = count;
    return true;
  }

  private copyIn(source: Records | undefined, bytes: Buffer, start: number, end: number): void {
    this.source = source;
    bytes.copy(this.kernel.memory, INPUT, start, end);
  }

  private decodeRows(plan: Plan, count: number): void {
    const { call, memory } = this.kernel;
    if (plan !== this.plan) {
      memory.set(plan.image, abi.PLAN);
      call.forgetLayouts();
    }
    this.plan = plan;
    this.serial++;
    // Only between runs, so that a number means one text in all rows.
    if (this.textCount === MAX_TEXTS) {
      call.forgetTexts();
      this.texts.fill(undefined);
    }
    this.textCount = call.decodeRows(abi.PLAN, count, plan.columns, plan.rows);
  }
}

let runs: Columns | undefined;

/** Decoding never waits, so all readers of batches share these. */
export function sharedColumns(): Columns {
  runs ??= new Columns();
  return runs;
}

function fits(bytes: Buffer, start: number, end: number): boolean {
  return start >= 0 && start <= end && end <= bytes.length && end - start <= MAX_INPUT_BYTES;
}
