import type { Int64 } from "./decimal.js";

const LONGEST_RUN = 256;

/** Numbers in rising order. They stand in short runs, so that a change moves few of them, however many there are. */
export class SortedSet<T extends Int64> {
  /** None is empty. */
  private runs: T[][] = [];

  /** `values` are rising. */
  static of<T extends Int64>(values: readonly T[]): SortedSet<T> {
    const set = new SortedSet<T>();
    set.runs = Array.from({ length: Math.ceil(values.length / LONGEST_RUN) }, (_, index) =>
      values.slice(index * LONGEST_RUN, (index + 1) * LONGEST_RUN),
    );
    return set;
  }

  get lowest(): T | undefined {
    return this.runs.length > 0 ? this.runs[0][0] : undefined;
  }

  add(value: T): void {
    if (this.runs.length === 0) {
      this.runs = [[value]];
      return;
    }
    const index = this.runOf(value);
    const run = this.runs[index];
    const place = placeOf(run, value);
    if (place === run.length) run.push(value);
    else if (run[place] !== value) run.splice(place, 0, value);
    if (run.length > LONGEST_RUN) this.runs.splice(index + 1, 0, run.splice(LONGEST_RUN / 2));
  }

  delete(value: T): void {
    if (this.runs.length === 0) return;
    const index = this.runOf(value);
    const run = this.runs[index];
    const place = placeOf(run, value);
    if (place === run.length || run[place] !== value) return;
    if (run.length === 1) removeAt(this.runs, index);
    else removeAt(run, place);
  }

  /** Goes through the values from one end, for as long as `visit` returns true. */
  walk(from: "lowest" | "highest", visit: (value: T) => boolean): void {
    const { runs } = this;
    const rising = from === "lowest";
    for (let passed = 0; passed < runs.length; passed++) {
      const run = runs[rising ? passed : runs.length - 1 - passed];
      for (let rank = 0; rank < run.length; rank++) if (!visit(run[rising ? rank : run.length - 1 - rank])) return;
    }
  }

  /** Lowest first. */
  values(): T[] {
    return this.runs.length === 1 ? this.runs[0].slice() : this.runs.flat();
  }

  /** The last run that starts at or below the value, or else the first. */
  private runOf(value: T): number {
    let low = 0;
    for (let high = this.runs.length - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if (this.runs[middle][0] <= value) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

/** How many of the run's values are below this one. */
function placeOf<T extends Int64>(run: readonly T[], value: T): number {
  let low = 0;
  for (let high = run.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (run[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The first is the usual one to go, and `shift` is much cheaper than `splice`. */
function removeAt(items: unknown[], index: number): void {
  if (index === 0) items.shift();
  else items.splice(index, 1);
}
