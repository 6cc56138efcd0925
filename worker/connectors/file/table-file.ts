import { type Cell, type Conventions, describe, Evidence } from "../../formats/csv/conventions.js";
import type { Header } from "../../formats/csv/header.js";
import { plainNumber } from "../../formats/csv/numbers.js";
import { type Row, Table } from "../../formats/csv/table.js";
import type { InputFit } from "../../formats/json/fit.js";
import type { Batch } from "../../runtime/ports/batch.js";
import { RecordFile } from "./record-file.js";

const DATE_AS_NUMBER = /^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?$/;
/** The years 2000 to 2049. */
const [FIRST_EXCEL_DAY, LAST_EXCEL_DAY] = [36_526, 54_789];

/** A table's rows as JSON records. It settles how numbers and dates are written before it reads one that depends on it. */
export class TableFile {
  private readonly table: Table;
  private rows: readonly Row[] = [];

  constructor(
    private readonly file: RecordFile,
    header: Header,
    readonly conventions: Conventions,
    private readonly options: InputFit,
  ) {
    this.table = new Table(header, file.request.wanted, options);
  }

  async next(): Promise<Batch | undefined> {
    const isFirst = this.file.place.line === this.table.header.line;
    const batch = await this.file.next();
    if (!batch) return undefined;
    this.rows = this.table.rowsOf(batch);
    if (isFirst) this.checkHeaderHasNames();
    if (isFirst) this.checkTimesAreCounts();
    await this.settleDecimalMark();
    await this.settleDateOrder();
    return this.table.toJson(this.rows, this.conventions, batch.next);
  }

  /** A row of the last batch as the file has it. */
  rowOn(line: number): string | undefined {
    let [low, high] = [0, this.rows.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.rows[middle].line < line) low = middle + 1;
      else high = middle;
    }
    return this.rows[low]?.line === line ? this.rows[low].text : undefined;
  }

  private async settleDecimalMark(): Promise<void> {
    if (this.conventions.decimalMark) return;
    const { separator } = this.table.header;
    const evidence = this.gather(Evidence.ofDecimalMark(), "number", this.rows);
    // Those who write decimal commas set their cells apart with semicolons, and seldom with tabs.
    const pointIsUsual = separator !== ";" && evidence.open?.text.includes(".");
    let mark = evidence.answer();
    if (!mark && evidence.open) {
      mark = pointIsUsual && separator === "," ? "point" : await this.lookAhead(evidence, "number");
      if (!mark && !pointIsUsual) throw new Error(evidence.doubt());
      if (!mark) this.file.request.warn(`is read with a decimal point, though ${evidence.doubt()}`);
      mark ??= "point";
    }
    this.conventions.decimalMark = mark;
  }

  private async settleDateOrder(): Promise<void> {
    if (this.conventions.dateOrder) return;
    const evidence = this.gather(Evidence.ofDateOrder(), "time", this.rows);
    const order = evidence.answer() ?? (evidence.open && (await this.lookAhead(evidence, "time")));
    if (!order && evidence.open) throw new Error(evidence.doubt());
    this.conventions.dateOrder = order;
  }

  private gather<T extends string>(evidence: Evidence<T>, role: "number" | "time", rows: readonly Row[]): Evidence<T> {
    this.table.eachCell(rows, role, (cell) => evidence.add(cell));
    return evidence;
  }

  /** Reads on, with a reader of its own, until cells give the answer. A pipe cannot be read ahead. */
  private async lookAhead<T extends string>(evidence: Evidence<T>, role: "number" | "time"): Promise<T | undefined> {
    if (!this.file.source.isFile) return undefined;
    const ahead = await RecordFile.open({ ...this.file.request, warn() {} }, this.file.place);
    try {
      for (let batch = await ahead.next(); batch; batch = await ahead.next()) {
        const answer = this.gather(evidence, role, this.table.rowsOf(batch)).answer();
        if (answer) return answer;
      }
      return undefined;
    } finally {
      ahead.source.close();
    }
  }

  /** With a transform, any row may pass for the header. */
  private checkHeaderHasNames(): void {
    const { names, missing, line } = this.table.header;
    const numbers = names.filter((name) => /^[-+]?\d[\d.,]*$/.test(name));
    if (missing.length === 0 || this.options.columns || 3 * numbers.length < names.length) return;
    this.file.request.warn(
      `has numbers such as ${numbers[0]} in its header, on line ${line}. If it has no header, list its columns in the input's columns`,
    );
  }

  /** Read as milliseconds, a spreadsheet's days or 20240131 would all fall on the first day of 1970. */
  private checkTimesAreCounts(): void {
    if (this.options.timestampUnit || this.conventions.dateOrder === "ymd") return;
    const cells: Cell[] = [];
    this.table.eachCell(this.rows, "time", (cell) => /^\d/.test(cell.text) && cells.push(cell));
    const isExcelDay = ({ text }: Cell): boolean => {
      const day = Number(plainNumber(text.replace(",", "."), "point"));
      return day >= FIRST_EXCEL_DAY && day <= LAST_EXCEL_DAY;
    };
    const refuse = (what: string, option: string): never => {
      throw new Error(
        `${describe(cells[0])} looks like ${what}. Set the input's ${option}, or its timestampUnit to ms if it is not`,
      );
    };
    if (cells.length === 0) return;
    if (cells.every(isExcelDay)) refuse("a spreadsheet's count of days", "timestampUnit to excel");
    if (cells.every(({ text }) => DATE_AS_NUMBER.test(text))) refuse("a date without separators", "dateOrder to ymd");
  }
}
