import { type FieldOf, shapeOf } from "../aggregates.js";
import type { RecordType } from "../fields.js";
import { frozen } from "../frozen.js";
import type { GraphBuilder } from "../graph-builder.js";
import { checkOptions } from "../options.js";
import { compareKeys, type Key, SHARED_KEY } from "../scope.js";
import type { Joined } from "./joins.js";
import { storedKey } from "./keys.js";
import { checked, Outlet, type Outlets } from "./outlet.js";
import { SourceStage, type StreamOptions } from "./source.js";
import { type Keyed, type Port, post, Step } from "./step.js";

export interface TableOptions<T> extends StreamOptions<T> {
  /** The field that tells its rows apart, or several. A tombstone's Kafka key holds the same. */
  readonly key: FieldOf<T, Key> | readonly FieldOf<T, Key>[];
}

export type TableKey<T, KeyField> = KeyField extends keyof T
  ? T[KeyField]
  : { readonly [Index in keyof KeyField]: T[KeyField[Index] & keyof T] };

/** A row, or null for its removal. */
type RowChange<T> = [key: Key, row: T | null];

/** Without a time it is read to its end first, and then followed. With one, a record meets the row of its own time. */
export class Table<T, KeyField> {
  /** Only for the type checker. */
  declare readonly key?: TableKey<T, KeyField>;
  private readonly changes: Outlet<RowChange<T>>;

  constructor(builder: GraphBuilder, name: string, type: RecordType<T>, options: TableOptions<T>) {
    checkOptions(`table ${name}`, options ?? {}, ["key", "time", "check"]);
    const { key, ...rest } = options ?? {};
    const fields = [key ?? []].flat() as (keyof T & string)[];
    if (fields.length === 0 || fields.some((field) => typeof field !== "string"))
      throw new TypeError(`table ${name} needs the name of its key's field, as in { key: "id" }`);
    for (const field of fields) shapeOf(type, field, ["text", "oneOf", "integer", "int64"], `the key of table ${name}`);
    const keyOf = (row: Partial<T>): Key =>
      storedKey(Array.isArray(key) ? fields.map((field) => row[field]) : row[fields[0]]);
    const source = new SourceStage(builder, name, type, rest, "table");
    this.changes = new Outlet(source, `table ${name}`);
    source.records.listen((row, at) => this.changes.push([keyOf(row), row], at));
    source.tombstones(fields).listen((row, at) => this.changes.push([keyOf(row), null], at));
  }

  /** Each record with the row of its key. */
  joinedTo<L>(name: string, { from, keyOf, single }: Keyed<L>, keepsLeft: boolean): Outlet<Joined<L, T | null>> {
    if (single) throw new TypeError(`step ${name} joins a table, so it needs keyBy`);
    const step = this.step<T | null, Joined<L, T | null>>(
      name,
      `${keepsLeft ? "left " : ""}join with a table`,
      from,
      () => null,
    );
    step.add<RowChange<T>, T | null>({
      name: "rows",
      from: [this.changes],
      send: ([key, row], at, channel) => post(channel, key, row, at),
      handle(row, _, scope): void {
        if (row === null) scope.clear();
        else scope.state = frozen(row);
      },
    });
    step.add(
      recordsPort<L, T | null>(from, keyOf, (left, at, scope) => {
        const right = scope.state;
        if (right !== null || keepsLeft) step.outlet.push({ left, right }, at);
        if (right === null) scope.clear();
      }),
    );
    return step.outlet;
  }

  /** Each record with all rows, of which every task has a copy. */
  broadcastTo<L, Out>(
    name: string,
    from: Outlets<L>,
    action: (record: L, rows: Rows<never, T>) => Iterable<Out>,
  ): Outlet<Out> {
    const apply = checked(action, `step ${name}`);
    const step = this.step<Map<Key, T>, Out>(name, "join with a broadcast table", from, () => new Map());
    step.add<RowChange<T>, RowChange<T>>({
      name: "rows",
      from: [this.changes],
      channel: { broadcast: true },
      send: (change, at, channel) => post(channel, SHARED_KEY, change, at),
      handle([key, row], _, { state }): void {
        views.delete(state);
        if (row === null) state.delete(key);
        else state.set(key, row);
      },
    });
    step.add(
      recordsPort<L, Map<Key, T>>(from, undefined, (record, at, scope) => {
        for (const result of apply(record, viewOf((scope.shared as Map<Key, T> | undefined) ?? NO_ROWS)))
          step.outlet.push(result, at);
      }),
    );
    return step.outlet;
  }

  private step<S, Out>(name: string, kind: string, from: Outlets<unknown>, start: () => S): Step<S, Out> {
    return new Step<S, Out>(name, { kind, from, start, needsTime: "waits for its table by time" });
  }
}

/** Without a key, records stay together by where they came from. */
function recordsPort<L, S>(
  from: Outlets<L>,
  keyOf: ((record: L) => Key) | undefined,
  handle: Port<L, L, S>["handle"],
): Port<L, L, S> {
  return {
    name: "in",
    from,
    send: (record, at, channel) => post(channel, keyOf ? keyOf(record) : at.origin, record, at),
    handle,
  };
}

/** The rows of a broadcast table. */
export interface Rows<K, T> {
  get(key: K): Readonly<T> | undefined;
  /** In the order of their keys, so that no result depends on which partition was read first. */
  readonly all: readonly Readonly<T>[];
}

const NO_ROWS = new Map<Key, never>();
const views = new WeakMap<object, Rows<unknown, unknown>>();

function viewOf<T>(rows: ReadonlyMap<Key, T>): Rows<unknown, T> {
  let view = views.get(rows) as Rows<unknown, T> | undefined;
  if (!view) {
    const all = frozen([...rows].sort(([a], [b]) => compareKeys(a, b)).map(([, row]) => row));
    view = { all, get: (key) => rows.get(storedKey(key)) };
    views.set(rows, view);
  }
  return view;
}
