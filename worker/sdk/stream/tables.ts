import { type FieldOf, KEY_KINDS, shapeOf } from "../aggregates.js";
import type { RecordType } from "../fields.js";
import { frozen } from "../frozen.js";
import type { GraphBuilder } from "../graph-builder.js";
import { checkOptions } from "../options.js";
import { compareKeys, type Key, SHARED_KEY } from "../scope.js";
import type { Joined } from "./joins.js";
import { joinedKeys, storedKey } from "./keys.js";
import { checked, type Moment, Outlet, type Outlets } from "./outlet.js";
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

type Row<T> = readonly [time: number, row: T];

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
    for (const field of fields) shapeOf(type, field, KEY_KINDS, `the key of table ${name}`);
    const keyOf = (row: Partial<T>): Key =>
      storedKey(Array.isArray(key) ? fields.map((field) => row[field]) : row[fields[0]]);
    const source = new SourceStage(builder, name, type, rest, "table");
    this.changes = new Outlet(source, `table ${name}`);
    source.records.listen((row, at) => this.changes.push([keyOf(row), row], at));
    source.tombstones(fields).listen((row, at) => this.changes.push([keyOf(row), null], at));
  }

  /** Each record with the row of its key. */
  joinedTo<L>(
    name: string,
    { from, keyOf, keyField, single }: Keyed<L>,
    keepsLeft: boolean,
  ): Outlet<Joined<L, T | null>> {
    if (single) throw new TypeError(`step ${name} joins a table, so it needs keyBy`);
    const kind = `${keepsLeft ? "left " : ""}join with a table`;
    const step = new Step<Row<T> | null, Joined<L, T | null>>(name, {
      kind,
      from,
      keyField,
      start: () => null,
      needsTime,
    });
    const checkedKey = joinedKeys(name);
    step.add<RowChange<T>, T | null>({
      name: "rows",
      from: [this.changes],
      send: ([key, row], at, channel) => post(channel, checkedKey(1, key), row, at),
      handle: (row, at, scope): void => {
        scope.state = this.after(scope.state, frozen(row), at);
        if (scope.state === null) scope.clear();
      },
    });
    step.add(
      recordsPort<L, Row<T> | null>(
        from,
        (record) => checkedKey(0, keyOf(record)),
        (left, at, scope) => {
          const right = scope.state?.[1] ?? null;
          if (right !== null || keepsLeft) step.outlet.push({ left, right }, at);
          if (right === null) scope.clear();
        },
      ),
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
    const step = new Step<Map<Key, Row<T>>, Out>(name, {
      kind: "join with a broadcast table",
      from,
      start: () => new Map(),
      needsTime,
    });
    step.add<RowChange<T>, RowChange<T>>({
      name: "rows",
      from: [this.changes],
      channel: { broadcast: true },
      send: (change, at, channel) => post(channel, SHARED_KEY, change, at),
      handle: ([key, row], at, { state }): void => {
        views.delete(state);
        const next = this.after(state.get(key) ?? null, row, at);
        if (next === null) state.delete(key);
        else state.set(key, next);
      },
    });
    step.add(
      recordsPort<L, Map<Key, Row<T>>>(from, undefined, (record, at, scope) => {
        for (const result of apply(record, viewOf((scope.shared as Map<Key, Row<T>> | undefined) ?? NO_ROWS)))
          step.outlet.push(result, at);
      }),
    );
    return step.outlet;
  }

  /** A row that comes behind the watermark does not replace a newer one. */
  private after(held: Row<T> | null, row: T | null, { now }: Moment): Row<T> | null {
    if (held !== null && held[0] > now && this.changes.sender.isTimed) return held;
    return row === null ? null : [now, row];
  }
}

const needsTime = "waits for its table by time";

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

function viewOf<T>(rows: ReadonlyMap<Key, Row<T>>): Rows<unknown, T> {
  let view = views.get(rows) as Rows<unknown, T> | undefined;
  if (!view) {
    const all = frozen([...rows].sort(([a], [b]) => compareKeys(a, b)).map(([, [, row]]) => row));
    view = { all, get: (key) => rows.get(storedKey(key))?.[1] };
    views.set(rows, view);
  }
  return view;
}
