import { type Column, matchColumns, type Wanted } from "./columns.js";

type Role = "number" | "time" | "text" | "json" | "other";

const ROLES: Partial<Record<Column["kind"], Role>> = {
  decimal: "number",
  double: "number",
  integer: "number",
  int64: "number",
  time: "time",
  isoTime: "time",
  instant: "time",
  text: "text",
  json: "json",
  list: "json",
  map: "json",
  record: "json",
};

export function roleOf(kind: Column["kind"]): Role {
  return ROLES[kind] ?? "other";
}

/** A field, with the cell that holds it, or the cells that are joined for it. */
export interface Placed extends Wanted {
  readonly indexes: readonly number[];
  readonly role: Role;
  /** Its label in JSON, with the colon. */
  readonly key: string;
  /** What a message calls its column. */
  readonly title: string;
}

/** Where the fields are in rows whose cells have these names. */
export class Layout {
  readonly fields: readonly Placed[];
  /** The cells that are no field's own, and do not have a field's label as their name. */
  readonly others: readonly number[];

  constructor(
    readonly names: readonly string[],
    wanted: readonly Wanted[],
  ) {
    const columns = matchColumns(wanted, names);
    const indexOf = (label: string): number => columns.find((column) => column.label === label)?.index ?? -1;
    const plain = columns.filter(({ isPart }) => !isPart).map((column) => ({ ...column, indexes: [column.index] }));
    const joined = wanted.flatMap((field) => (field.parts ? { ...field, indexes: field.parts.map(indexOf) } : []));
    this.fields = [...plain, ...joined.filter(({ indexes }) => !indexes.includes(-1))].map((field) => ({
      ...field,
      role: roleOf(field.kind),
      key: `${JSON.stringify(field.label)}:`,
      title: field.indexes.map((index) => names[index]).join(" + "),
    }));
    const isRead = (name: string, index: number): boolean =>
      plain.some((each) => each.index === index || each.label === name);
    this.others = names.flatMap((name, index) => (isRead(name, index) ? [] : index));
  }
}
