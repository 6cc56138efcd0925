import { nearestName } from "../../../api/support/nearest-name.js";
import { flatFields, withoutOptional } from "../../formats/avro/flat-fields.js";
import type { Json } from "../../formats/json/document.js";
import { Fatal } from "../../runtime/ports/errors.js";
import type { SinkTarget } from "../../runtime/ports/sink.js";
import type { Shape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";

/** The same each time that a record is given, and different for every other record. */
export const RECORD_ID = "_record_id";

/** A field at any depth of an output. */
export interface TableField {
  /** Its column. */
  readonly name: string;
  /** What a user calls it: its path, without the record that is flattened. */
  readonly label: string;
  readonly path: readonly string[];
  /** Optional also if a record around it is. */
  readonly shape: Shape;
}

/** The manifest's `columns`: by a column's name, the path of its field. */
export type ColumnNames = Readonly<Record<string, string>>;

export function defaultTable({ pipeline, output }: SinkTarget): string {
  return output.table?.name ?? `${pipeline}_${output.name}`.replaceAll("-", "_");
}

export function member(value: Json, name: string): Json {
  return value instanceof Map ? (value.get(name) ?? null) : null;
}

/** Says which of an output's fields goes into which column. */
export class TableFields {
  private readonly all: readonly TableField[];
  private readonly named: readonly TableField[];

  /** Throws `Fatal` if `columns` names a field that the output lacks. */
  constructor(
    readonly output: Output<unknown>,
    columns: ColumnNames = {},
  ) {
    this.all = flatFields(output.type, output.flatten).flatMap(({ name, path, shape }) => within(name, path, shape));
    this.named = Object.entries(columns).map(([name, path]) => {
      const field = this.at(path) ?? this.all.find((each) => each.name === path);
      if (field) return { ...field, name };
      const nearest = nearestName(path, this.labels);
      throw new Fatal(`columns.${name} names ${path}, which is no field of output ${output.name}. Is it ${nearest}?`);
    });
  }

  /** The columns that the manifest names. */
  get namedColumns(): string[] {
    return this.named.map(({ name }) => name);
  }

  /** The columns of a table that is made for the output. Throws `Fatal` if two would have one name. */
  layOut(store: string, reserved: readonly string[]): TableField[] {
    const fields = this.all.flatMap((field) => {
      const named = this.named.filter(({ path }) => path === field.path);
      return named.length > 0 || isRecord(field) ? named : [field];
    });
    const names = [...fields.map(({ name }) => name), ...reserved];
    const twice = names.find((name, index) => names.indexOf(name) < index);
    if (twice === undefined) return fields;
    throw new Fatal(`output ${this.output.name} would have two ${store} columns ${twice}. Rename a field`);
  }

  at(path: string): TableField | undefined {
    const whole = this.all.find((field) => field.path.join(".") === path);
    return whole ?? this.all.find(({ label }) => label === path);
  }

  /** For a table that exists: as the manifest says, else by name, else by name without case and underscores. */
  forColumn(column: string): TableField | undefined {
    const named = this.named.find(({ name }) => name === column);
    if (named) return named;
    const exact = this.all.filter(({ name, label }) => name === column || label === column);
    const found = exact.length > 0 ? exact : this.all.filter(({ name }) => loosely(name) === loosely(column));
    if (found.length < 2) return found.length === 0 ? undefined : { ...found[0], name: column };
    const choices = found.map(({ label }) => label).join(" or ");
    throw new Mismatch(`its column ${column} could be the field ${choices}. Say which in columns`);
  }

  /** What to write in `columns` for a column that has no field, or whose field is a record. */
  suggestion(column: string): string {
    const leaves = this.all.filter((field) => !isRecord(field));
    const alike = leaves.find(({ path }) => loosely(path[path.length - 1]) === loosely(column));
    const labels = leaves.map(({ label }) => label);
    return `columns: {${column}: ${alike?.label ?? nearestName(column, labels)}}`;
  }

  private get labels(): string[] {
    return this.all.map(({ label }) => label);
  }
}

/** A table that exists cannot take the output. */
export class Mismatch extends Fatal {}

export function isRecord({ shape }: TableField): boolean {
  return withoutOptional(shape).kind === "record";
}

/** A field and all in it. Their names are joined by `_`, since to ClickHouse a dot would mean Nested. */
function within(label: string, path: readonly string[], shape: Shape): TableField[] {
  const field = { name: label.replaceAll(".", "_"), label, path, shape };
  const inner = withoutOptional(shape);
  if (inner.kind !== "record") return [field];
  const nested = Object.entries(inner.fields).flatMap(([name, of]) =>
    within(`${label}.${name}`, [...path, name], inner === shape ? of : { kind: "optional", of }),
  );
  return [field, ...nested];
}

function loosely(name: string): string {
  return name.replace(/(?<!^)_/g, "").toLowerCase();
}
