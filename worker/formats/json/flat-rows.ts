import { DETAIL_SHIFT, NULL, RAW, STATE_MASK, VALUE } from "../../kernel/abi.js";
import type { Columns } from "./columns.js";
import type { InputFit } from "./fit.js";
import { whenAbsent } from "./general-reader.js";
import type { Column, Plan } from "./plan.js";

/** Where one field's cells begin. */
export interface FieldCells extends Pick<Column, "shape" | "choices"> {
  readonly first: number;
}

/** For those who read some of a record's own fields straight from their columns, and make no record. */
export class FlatRows {
  /** The first cells of the fields that must have been read, of those that may also be absent, and of those that must be. */
  private readonly needed: number[] = [];
  private readonly optional: number[] = [];
  private readonly nested: number[] = [];
  private readonly verdicts: Uint8Array;
  /** The `Columns.serial` that they are for. */
  private judged = -1;

  /** `read` names the fields. A default of one of them is left to the record's way. */
  constructor(
    readonly plan: Plan,
    fit: InputFit,
    read: readonly string[],
  ) {
    this.verdicts = new Uint8Array(plan.rows);
    for (const member of plan.root.members ?? []) {
      const { first } = this.cellsOf(member.name);
      const mayLack = !read.includes(member.name) && whenAbsent(member, fit) !== undefined;
      const isNested = member.column.members !== undefined || member.column.item !== undefined;
      if (isNested) this.nested.push(first);
      if (!mayLack) this.needed.push(first);
      else if (!isNested) this.optional.push(first);
    }
  }

  cellsOf(field: string): FieldCells {
    const member = this.plan.root.members?.find(({ name }) => name === field);
    if (!member) throw new TypeError(`the record has no field ${field}`);
    const { shape, choices, index } = member.column;
    return { shape, choices, first: index * this.plan.rows };
  }

  /** By row, 1 if it is a good record whose values the kernel has all checked. */
  checked({ tags, count, serial }: Columns): Uint8Array {
    const { verdicts } = this;
    if (serial === this.judged) return verdicts;
    this.judged = serial;
    for (let row = 0; row < count; row++) verdicts[row] = tags[row] === VALUE ? 1 : 0;
    for (const first of this.needed)
      for (let row = 0; row < count; row++) if ((tags[first + row] & STATE_MASK) <= RAW) verdicts[row] = 0;
    for (const first of this.optional)
      for (let row = 0; row < count; row++) if ((tags[first + row] & STATE_MASK) === RAW) verdicts[row] = 0;
    for (const first of this.nested)
      for (let row = 0; row < count; row++) if (tags[first + row] > NULL) verdicts[row] = 0;
    return verdicts;
  }
}

/** A small integer is stored without a box, but only if it is handed over as one. */
export function whole(number: number): number {
  return (number | 0) === number ? number | 0 : number;
}

/** What a cell's tag says beside its state: a decimal's scale, or an instant's nanoseconds. */
export function detailOf(tag: number): number {
  return tag >> DETAIL_SHIFT;
}
