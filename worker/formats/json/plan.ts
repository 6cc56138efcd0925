import * as abi from "../../kernel/abi.js";
import type { Bounds, RecordShape, Shape } from "../../sdk/fields.js";
import type { InputFit } from "./fit.js";
import { type Member, membersOf } from "./layout.js";
import { isIndex, stepsOf } from "./paths.js";

/** Where the values of one declared field go. */
export interface Column {
  readonly shape: Shape;
  readonly path: string;
  /** Among the columns of the record, or of the nearest list around it. */
  readonly index: number;
  /** Of a record. */
  readonly members?: readonly (Member & { readonly column: Column })[];
  /** Of a list. */
  readonly item?: Column;
  /** The values that the numbers in its cells stand for. */
  readonly choices?: readonly (string | boolean)[];
}

/** Tells the kernel how to read one record type as one input writes it. */
export interface Plan {
  readonly root: Column;
  readonly columns: number;
  /** The most records that are decoded at once, and so the distance between columns. */
  readonly rows: number;
  /** Nodes and labels, to be put at `abi.PLAN`. The root's node is the first. */
  readonly image: Buffer;
}

/** Undefined if only the general reader will do: two fields are read from one name, a path leads into a list, or there are thousands. */
export function planOf(type: RecordShape, fit: InputFit): Plan | undefined {
  const writer = new PlanWriter(fit);
  const table = { width: 0 };
  const { column: root } = writer.add(type, "", table);
  if (writer.isAmbiguous || writer.length > abi.MAX_PLAN_BYTES) return undefined;
  const rows = Math.min(abi.MAX_ROWS, Math.floor(abi.MAX_CELLS / 2 / table.width));
  return { root, columns: table.width, rows, image: writer.image() };
}

/** Counts the columns of the record, or of a list's items. */
interface Table {
  width: number;
}

/** The steps of a path in `rename`, and the node of the field that it leads to. */
type Way = readonly [steps: readonly string[], address: number];

const UNREAD: Shape = { kind: "json" };

class PlanWriter {
  isAmbiguous = false;
  length = 0;
  private readonly parts: Buffer[] = [];

  constructor(private readonly fit: InputFit) {}

  image(): Buffer {
    return Buffer.concat(this.parts);
  }

  /** The kernel leaves a value that `isTranslated` as it is written. */
  add(shape: Shape, path: string, table: Table, isTranslated = false): { column: Column; address: number } {
    const node = Buffer.alloc(abi.NODE_BYTES);
    const address = this.append(node);
    const column = { shape, path, index: table.width++ };
    const { min, above } = shape as Bounds;
    node.writeInt32LE(isTranslated ? abi.KIND_RAW : kindOf(shape, this.fit), abi.NODE_KIND);
    node.writeInt32LE(column.index, abi.NODE_COLUMN);
    node.writeInt32LE(Number((min ?? above) !== undefined), abi.NODE_IS_BOUNDED);
    node.writeDoubleLE(min ?? Number.NEGATIVE_INFINITY, abi.NODE_MIN);
    node.writeDoubleLE(above ?? Number.NEGATIVE_INFINITY, abi.NODE_ABOVE);
    return { address, column: { ...column, ...this.addInside(node, shape, path, table) } };
  }

  private addInside(node: Buffer, shape: Shape, path: string, table: Table): Partial<Column> {
    if (shape.kind === "record") return { members: this.addMembers(node, shape, path, table) };
    if (shape.kind === "list") {
      const items = { width: 0 };
      const { column, address } = this.add(shape.of, path, items);
      node.writeInt32LE(address, abi.NODE_LABELS);
      node.writeInt32LE(items.width, abi.NODE_WIDTH);
      return { item: column };
    }
    if (shape.kind !== "boolean" && shape.kind !== "oneOf") return {};
    // Empty text may mean that the field is absent.
    const choices = shape.kind === "oneOf" ? [...new Set(shape.values)].filter((each) => each !== "") : [true, false];
    this.addLabels(
      node,
      choices.map((value, index) => [value, index]),
    );
    return { choices };
  }

  private addMembers(node: Buffer, type: RecordShape, path: string, table: Table): Column["members"] {
    const labels: [string, number][] = [];
    const ways: Way[] = [];
    const members = membersOf(type, this.fit, path).map((member) => {
      const { column, address } = this.add(member.shape, member.path, table, member.translate !== undefined);
      for (const label of member.labels) labels.push([label, address]);
      const { sources, optional, fallback } = member;
      const steps = sources.length === 1 ? stepsOf(sources[0]) : [];
      if (sources.length > 1 || (steps.length > 1 && steps.some(isIndex))) {
        // The kernel finds it absent, which leads to the general reader only if it must be there.
        if (optional || fallback !== undefined) this.isAmbiguous = true;
      } else if (steps.length > 1) ways.push([steps, address]);
      return { ...member, column };
    });
    labels.push(...this.addWays(ways, table));
    // The envelope is the same record once more, with a column of its own to show that it came only once.
    const envelope = type.envelope === undefined ? undefined : Buffer.alloc(abi.NODE_BYTES);
    if (envelope) labels.push([type.envelope as string, this.append(envelope)]);
    // The kernel always has a name to guess.
    if (labels.length === 0) labels.push(["", this.add(UNREAD, path, table).address]);
    if (new Set(labels.map(([name]) => name)).size < labels.length) this.isAmbiguous = true;
    this.addLabels(node, labels);
    envelope?.set(node);
    envelope?.writeInt32LE(table.width++, abi.NODE_COLUMN);
    return members;
  }

  /** Each object on the way to a field is a record, whose members have their columns among all others. */
  private addWays(ways: readonly Way[], table: Table): [string, number][] {
    const labels = ways
      .filter(([steps]) => steps.length === 1)
      .map(([[name], address]): [string, number] => [name, address]);
    const longer = ways.filter(([steps]) => steps.length > 1);
    for (const name of new Set(longer.map(([[first]]) => first))) {
      const node = Buffer.alloc(abi.NODE_BYTES);
      labels.push([name, this.append(node)]);
      node.writeInt32LE(abi.KIND_RECORD, abi.NODE_KIND);
      node.writeInt32LE(table.width++, abi.NODE_COLUMN);
      const further = longer
        .filter(([[first]]) => first === name)
        .map(([steps, address]): Way => [steps.slice(1), address]);
      this.addLabels(node, this.addWays(further, table));
    }
    if (new Set(labels.map(([name]) => name)).size < labels.length) this.isAmbiguous = true;
    return labels;
  }

  /** Until the kernel learns better, each is guessed to follow the one declared before it. */
  private addLabels(node: Buffer, labels: readonly (readonly [string | boolean, number])[]): void {
    const list = Buffer.alloc(labels.length * abi.LABEL_BYTES);
    const first = this.append(list);
    for (const [index, [value, target]] of labels.entries()) {
      const text = Buffer.from(JSON.stringify(value));
      const at = index * abi.LABEL_BYTES;
      list.writeInt32LE(first + ((at + abi.LABEL_BYTES) % list.length), at + abi.LABEL_NEXT);
      list.writeInt32LE(this.append(text), at + abi.LABEL_TEXT);
      list.writeInt32LE(text.length, at + abi.LABEL_LENGTH);
      list.writeInt32LE(target, at + abi.LABEL_TARGET);
    }
    node.writeInt32LE(first, abi.LABEL_NEXT);
    node.writeInt32LE(first, abi.NODE_LABELS);
    node.writeInt32LE(first + list.length, abi.NODE_LABELS_END);
  }

  /** Returns the address that the part will have. It may still be written to. */
  private append(part: Buffer): number {
    const address = abi.PLAN + this.length;
    const padding = Buffer.alloc(-part.length & 7);
    this.parts.push(part, padding);
    this.length += part.length + padding.length;
    return address;
  }
}

const KINDS: Readonly<Record<Shape["kind"], number>> = {
  decimal: abi.KIND_DECIMAL,
  double: abi.KIND_DOUBLE,
  integer: abi.KIND_INTEGER,
  int64: abi.KIND_INTEGER,
  time: abi.KIND_TIME,
  isoTime: abi.KIND_TIME,
  instant: abi.KIND_INSTANT,
  text: abi.KIND_TEXT,
  boolean: abi.KIND_CHOICE,
  oneOf: abi.KIND_CHOICE,
  record: abi.KIND_RECORD,
  list: abi.KIND_LIST,
  json: abi.KIND_RAW,
  map: abi.KIND_RAW,
  // Only as the item of a list: a member's shape has none around it.
  optional: abi.KIND_RAW,
};

function kindOf(shape: Shape, fit: InputFit): number {
  const kind = KINDS[shape.kind];
  if (fit.timeFormat !== undefined && (kind === abi.KIND_TIME || kind === abi.KIND_INSTANT)) return abi.KIND_RAW;
  return kind === abi.KIND_TIME && (fit.timestampUnit ?? "ms") !== "ms" ? abi.KIND_INSTANT : kind;
}
