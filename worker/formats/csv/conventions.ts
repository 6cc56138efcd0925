import { type DateOrder, openOrder, orderShownBy } from "../dates/spellings.js";
import { type DecimalMark, markShownBy, plainNumber } from "./numbers.js";

/** How a table writes its numbers and dates, as far as that is known. Once known, it holds for the whole file. */
export interface Conventions {
  decimalMark?: DecimalMark;
  dateOrder?: DateOrder;
}

export interface Cell {
  readonly line: number;
  readonly column: string;
  readonly text: string;
}

/** A convention is taken if the cells that show it outnumber all others by this factor. The rest are bad records. */
const MAJORITY = 2;

/** What the cells of a table show about one convention. */
export class Evidence<Answer extends string> {
  /** The first cell that reads in several ways. */
  open: Cell | undefined;
  private readonly shown = new Map<Answer, { readonly first: Cell; count: number }>();

  private constructor(
    private readonly shownBy: (text: string) => Answer | "open" | undefined,
    private readonly choices: string,
    private readonly doubtAbout: (text: string) => string,
  ) {}

  static ofDecimalMark(): Evidence<DecimalMark> {
    const choices = "decimalMark to point or comma";
    const doubtAbout = (text: string): string =>
      `may be ${plainNumber(text, "point")} or ${plainNumber(text, "comma")}: its mark may set off decimals or thousands. Set the input's ${choices}`;
    return new Evidence(markShownBy, choices, doubtAbout);
  }

  static ofDateOrder(): Evidence<DateOrder> {
    return new Evidence(orderShownBy, "dateOrder to dmy or mdy", openOrder);
  }

  add(cell: Cell): void {
    const answer = this.shownBy(cell.text);
    if (answer === "open") this.open ??= cell;
    else if (answer !== undefined) {
      const votes = this.shown.get(answer) ?? { first: cell, count: 0 };
      votes.count++;
      this.shown.set(answer, votes);
    }
  }

  /** Undefined if no cell shows it. Throws if they disagree. */
  answer(): Answer | undefined {
    const [most, next] = [...this.shown].sort(([, a], [, b]) => b.count - a.count);
    if (!next || most[1].count >= MAJORITY * next[1].count) return most?.[0];
    throw new Error(
      `${describe(most[1].first)} and ${describe(next[1].first)} are not written the same way. Set the input's ${this.choices}`,
    );
  }

  /** Says what is wrong with the open cell. */
  doubt(): string {
    const open = this.open as Cell;
    return `${describe(open)} ${this.doubtAbout(open.text)}`;
  }
}

export function describe({ line, column, text }: Cell): string {
  return `${column} ${JSON.stringify(text)} on line ${line}`;
}
