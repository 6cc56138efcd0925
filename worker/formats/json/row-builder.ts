import { DETAIL_SHIFT, NULL, RAW, STATE_MASK, VALUE } from "../../kernel/abi.js";
import { Decimal } from "../../sdk/decimal.js";
import type { Columns } from "./columns.js";
import { BadValue } from "./document.js";
import type { InputFit } from "./fit.js";
import { generalReader, type Reader, whenAbsent } from "./general-reader.js";
import type { Member } from "./layout.js";
import type { Column, Plan } from "./plan.js";
import type { Translate } from "./value-codes.js";

/** Makes the record of one row. Undefined means: ask the general reader. */
export type RowBuilder = (columns: Columns, row: number) => unknown;

/**
 * Writes a function for one plan, so that every record comes from one object literal. Names reach that code only
 * through `JSON.stringify`.
 */
export function rowBuilder(plan: Plan, fit: InputFit): RowBuilder {
  const code = new BuilderCode(fit);
  const body = `
    const { values, tags } = columns;
    if (tags[row] !== ${VALUE}) return;
    let record, tag, number;
    ${code.fromKernel("record", plan.root, { row: "row", stride: plan.rows })}
    return record;`;
  const names = code.constants.map((_, index) => `c${index}`);
  return new Function(...names, `return function build(columns, row) { ${body} };`)(...code.constants) as RowBuilder;
}

/** The variable that holds the row, and the distance between its cells. */
interface Place {
  readonly row: string;
  readonly stride: number;
}

/** Each method gives statements that set the variable `target`, or give up. */
class BuilderCode {
  readonly constants: unknown[] = [];
  private variables = 0;

  constructor(private readonly fit: InputFit) {}

  /** For a cell that the kernel has read, whose tag is in `tag`. */
  fromKernel(target: string, column: Column, place: Place): string {
    const cell = cellOf(column, place);
    if (column.members) return this.record(target, column.members, place);
    if (column.item) return this.list(target, column.item, cell);
    if (column.choices) return `${target} = ${this.constant(column.choices)}[values[${cell}] | 0];`;
    // A small integer is stored without a box, but only if it is handed over as one.
    const whole = `(number = values[${cell}], (number | 0) === number ? number | 0 : number)`;
    switch (column.shape.kind) {
      case "decimal":
        return `${target} = new ${this.constant(Decimal)}(${whole}, tag >> ${DETAIL_SHIFT});`;
      case "double":
        return `${target} = values[${cell}];`;
      case "instant":
        return `${target} = { ms: values[${cell}], nanos: tag >> ${DETAIL_SHIFT} };`;
      case "text":
        return `${target} = columns.text(${cell});`;
      default:
        return `${target} = ${whole};`;
    }
  }

  private value(target: string, column: Column, place: Place, ifAbsent: string, translate?: Translate): string {
    const cell = cellOf(column, place);
    const general = generalReader(column.shape, this.fit, column.path);
    const read = this.constant(translate ? translating(translate, general) : general);
    return `tag = tags[${cell}];
      if ((tag & ${STATE_MASK}) > ${RAW}) { ${this.fromKernel(target, column, place)} }
      else if (tag <= ${NULL}) { ${ifAbsent} }
      else if ((${target} = ${this.constant(convert)}(columns, ${cell}, ${read})) === undefined) return;`;
  }

  private record(target: string, members: NonNullable<Column["members"]>, place: Place): string {
    const names = members.map(() => this.variable());
    const reads = members.map((member, index) => {
      const name = names[index];
      return `let ${name}; ${this.value(name, member.column, place, this.absent(name, member), member.translate)}`;
    });
    const entries = members.map((member, index) => `${JSON.stringify(member.name)}: ${names[index]}`);
    return `${reads.join("\n")} ${target} = { ${entries.join(", ")} };`;
  }

  private list(target: string, column: Column, cell: string): string {
    const [row, left, item] = [this.variable(), this.variable(), this.variable()];
    return `${target} = [];
      for (let ${row} = values[${cell}] | 0, ${left} = tag >> ${DETAIL_SHIFT}; ${left} > 0; ${left}--) {
        let ${item};
        ${this.value(item, column, { row, stride: 1 }, "return;")}
        ${target}.push(${item});
        ${row} = values[${row} - 1] | 0;
      }`;
  }

  private absent(target: string, member: Member): string {
    const value = whenAbsent(member, this.fit);
    // A list or record from `defaults` must be made anew each time, as a pipeline may change it.
    const shareable = value !== undefined && (typeof value !== "object" || value === null || value instanceof Decimal);
    return shareable ? `${target} = ${this.constant(value)};` : "return;";
  }

  private constant(value: unknown): string {
    return `c${this.constants.push(value) - 1}`;
  }

  private variable(): string {
    return `v${this.variables++}`;
  }
}

function cellOf(column: Column, { row, stride }: Place): string {
  return `${row} + ${column.index * stride}`;
}

function translating(translate: Translate, read: Reader): Reader {
  return (theirs) => {
    const ours = translate(theirs);
    return ours === null || ours === "" ? undefined : read(ours);
  };
}

/** A RAW cell by the general rules. Undefined if they refuse it, or if it is empty text, which may mean absent. */
function convert(columns: Columns, cell: number, read: Reader): unknown {
  try {
    const value = columns.json(cell);
    return value === "" ? undefined : read(value);
  } catch (error) {
    if (error instanceof BadValue) return undefined;
    throw error;
  }
}
