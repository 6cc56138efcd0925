import type { Columns } from "../../../formats/json/columns.js";
import { detailOf, type FieldCells, whole } from "../../../formats/json/flat-rows.js";
import type { Aggregate } from "../../../sdk/aggregates.js";
import { Decimal } from "../../../sdk/decimal.js";
import type { Kept } from "../../../sdk/kept.js";
import { POWERS_OF_TEN } from "../../../sdk/packed-decimal.js";

/** Some rows of a run, each with its group, its time and its `Scope.rank`. */
export interface Selection {
  readonly count: number;
  readonly rows: Int32Array;
  readonly groups: Int32Array;
  readonly times: Float64Array;
  readonly ranks: Float64Array;
}

/** One aggregate of many groups of rows. It gives what sdk/aggregates.ts gives for their records. */
export interface ColumnAggregate {
  /** Empties these groups. */
  begin(from: number, to: number): void;
  add(columns: Columns, selection: Selection): void;
  /** Of a group that has a row. */
  resultOf(group: number): unknown;
}

export function columnAggregate({ kind, equals }: Aggregate, cells: FieldCells | undefined): ColumnAggregate {
  if (kind === "count" || cells === undefined)
    return new Count(cells?.first, cells?.choices?.indexOf(equals as string));
  if (kind === "sum") return new Sum(cells);
  if (kind === "min" || kind === "max") return new Extreme(cells, kind === "max" ? 1 : -1);
  return new Edge(cells, kind === "last");
}

class Count implements ColumnAggregate {
  private readonly counts: number[] = [];

  constructor(
    private readonly first: number | undefined,
    private readonly choice: number | undefined,
  ) {}

  begin(from: number, to: number): void {
    for (let group = from; group < to; group++) this.counts[group] = 0;
  }

  add({ values }: Columns, { count, rows, groups }: Selection): void {
    const { counts, first, choice } = this;
    for (let at = 0; at < count; at++)
      counts[groups[at]] += +(first === undefined || values[first + rows[at]] === choice);
  }

  resultOf(group: number): number {
    return this.counts[group];
  }
}

/** A number for each group. Only a decimal's scale is ever more than 0. */
abstract class Amounts {
  protected readonly units: number[] = [];
  protected readonly scales: number[] = [];
  protected readonly first: number;
  protected readonly scaleMask: number;

  constructor(private readonly cells: FieldCells) {
    this.first = cells.first;
    this.scaleMask = cells.shape.kind === "decimal" ? -1 : 0;
  }

  protected fill(from: number, to: number, units: number): void {
    for (let group = from; group < to; group++) {
      this.units[group] = units;
      this.scales[group] = 0;
    }
  }

  protected amountOf(group: number): Decimal | number {
    const { kind } = this.cells.shape;
    if (kind === "double") return this.units[group];
    return kind === "decimal" ? new Decimal(whole(this.units[group]), this.scales[group]) : whole(this.units[group]);
  }
}

class Sum extends Amounts implements ColumnAggregate {
  /** What a double had no room for. */
  private readonly carried: (Decimal | undefined)[] = [];

  begin(from: number, to: number): void {
    this.fill(from, to, 0);
    for (let group = from; group < to; group++) this.carried[group] = undefined;
  }

  add({ values, tags }: Columns, { count, rows, groups }: Selection): void {
    const { units, scales, first, scaleMask } = this;
    for (let at = 0; at < count; at++) {
      const group = groups[at];
      const cell = first + rows[at];
      const own = detailOf(tags[cell]) & scaleMask;
      const scale = Math.max(own, scales[group]);
      const before = units[group] * POWERS_OF_TEN[scale - scales[group]];
      const more = values[cell] * POWERS_OF_TEN[scale - own];
      const fits = Math.abs(before) + Math.abs(more) <= Number.MAX_SAFE_INTEGER;
      if (!fits) this.carried[group] = this.resultOf(group);
      units[group] = fits ? before + more : values[cell];
      scales[group] = fits ? scale : own;
    }
  }

  resultOf(group: number): Decimal {
    const sum = new Decimal(whole(this.units[group]), this.scales[group]);
    return this.carried[group]?.plus(sum) ?? sum;
  }
}

class Extreme extends Amounts implements ColumnAggregate {
  constructor(
    cells: FieldCells,
    private readonly outward: 1 | -1,
  ) {
    super(cells);
  }

  begin(from: number, to: number): void {
    this.fill(from, to, this.outward * Number.NEGATIVE_INFINITY);
  }

  add({ values, tags }: Columns, { count, rows, groups }: Selection): void {
    const { units, scales, first, scaleMask, outward } = this;
    for (let at = 0; at < count; at++) {
      const group = groups[at];
      const cell = first + rows[at];
      const own = detailOf(tags[cell]) & scaleMask;
      const scale = Math.max(own, scales[group]);
      // Only one side is scaled, and if that rounds it, it is far beyond the other.
      const next = outward * values[cell] * POWERS_OF_TEN[scale - own];
      if (next <= outward * units[group] * POWERS_OF_TEN[scale - scales[group]]) continue;
      units[group] = values[cell];
      scales[group] = own;
    }
  }

  resultOf(group: number): Decimal | number {
    return this.amountOf(group);
  }
}

/** The first or the last. */
class Edge extends Amounts implements ColumnAggregate {
  private readonly times: number[] = [];
  private readonly ranks: number[] = [];

  constructor(
    cells: FieldCells,
    private readonly isLast: boolean,
  ) {
    super(cells);
  }

  begin(from: number, to: number): void {
    this.fill(from, to, 0);
    for (let group = from; group < to; group++) {
      this.times[group] = this.isLast ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
      this.ranks[group] = 0;
    }
  }

  add({ values, tags }: Columns, selection: Selection): void {
    const { units, scales, times, ranks, first, scaleMask, isLast } = this;
    const { count, rows, groups, times: rowTimes, ranks: rowRanks } = selection;
    for (let at = 0; at < count; at++) {
      const group = groups[at];
      const isEarlier = rowTimes[at] < times[group] || (rowTimes[at] === times[group] && rowRanks[at] < ranks[group]);
      if (isEarlier === isLast) continue;
      units[group] = values[first + rows[at]];
      scales[group] = detailOf(tags[first + rows[at]]) & scaleMask;
      times[group] = rowTimes[at];
      ranks[group] = rowRanks[at];
    }
  }

  resultOf(group: number): Kept<unknown> {
    return { value: this.amountOf(group), time: this.times[group], rank: whole(this.ranks[group]) };
  }
}
