import type { Decimal } from "./decimal.js";
import { pack, unpack } from "./packed-decimal.js";

const PAGE_BITS = 6;
export const ROWS_PER_PAGE: number = 1 << PAGE_BITS;
const IN_PAGE = ROWS_PER_PAGE - 1;

/** A run of rows that a checkpoint stores as one piece. */
export interface Page {
  /** A page that is alone in its queue starts with room for one row and doubles, so that a quiet key stays small. */
  cells: Float64Array;
  /** Decimals too long for a cell, by cell. */
  wide: Map<number, Decimal> | undefined;
  /** Set by the checkpoint that stored the page, and reset to -1 by any change. */
  storedIn: number;
}

/**
 * A long queue of numbers and decimals in typed arrays, 8 bytes a cell, open at both ends. Row 0 is the oldest.
 * A checkpoint uploads only the pages that changed, so a day of rows costs no more to save than a minute of them.
 */
export class RowQueue {
  /** The position of row 0 among all rows ever pushed. This and `pages` are for the runtime. */
  first = 0;
  length = 0;
  pages: Page[] = [];

  constructor(readonly columns: number) {}

  /** Adds a row of zeros at the end, and returns its index. */
  push(): number {
    const place = (this.first & IN_PAGE) + this.length;
    if (place === this.pages.length * ROWS_PER_PAGE) {
      const rows = place === 0 ? 1 : ROWS_PER_PAGE;
      this.pages.push({ cells: new Float64Array(rows * this.columns), wide: undefined, storedIn: -1 });
    }
    const row = this.length++;
    const page = this.pageOf(row);
    if (this.cellOf(row, 0) === page.cells.length) {
      const { cells } = page;
      page.cells = new Float64Array(2 * cells.length);
      page.cells.set(cells);
    }
    for (let column = 0; column < this.columns; column++) this.setNumber(row, column, 0);
    return row;
  }

  /** Drops the oldest row. */
  shift(): void {
    this.pageOf(0);
    this.length--;
    if (++this.first % ROWS_PER_PAGE === 0) this.pages.shift();
  }

  /** Drops the newest row. */
  pop(): void {
    this.pageOf(0);
    this.length--;
    if ((this.first + this.length) % ROWS_PER_PAGE === 0) this.pages.pop();
  }

  number(row: number, column: number): number {
    return this.pageOf(row).cells[this.cellOf(row, column)];
  }

  setNumber(row: number, column: number, value: number): void {
    const page = this.pageOf(row);
    const cell = this.cellOf(row, column);
    page.cells[cell] = value;
    page.wide?.delete(cell);
    page.storedIn = -1;
  }

  decimal(row: number, column: number): Decimal {
    const packed = this.number(row, column);
    return (Number.isNaN(packed) && this.pageOf(row).wide?.get(this.cellOf(row, column))) || unpack(packed);
  }

  setDecimal(row: number, column: number, value: Decimal): void {
    const packed = pack(value);
    this.setNumber(row, column, packed);
    if (!Number.isNaN(packed)) return;
    const page = this.pageOf(row);
    page.wide ??= new Map();
    page.wide.set(this.cellOf(row, column), value);
  }

  private pageOf(row: number): Page {
    if (!(row >= 0 && row < this.length)) throw new RangeError(`no row ${row} in a queue of ${this.length}`);
    return this.pages[((this.first & IN_PAGE) + row) >> PAGE_BITS];
  }

  private cellOf(row: number, column: number): number {
    return ((this.first + row) & IN_PAGE) * this.columns + column;
  }
}
