import type { SinkRecord } from "../../runtime/ports/sink.js";
import { rowsOf } from "../tables/table.js";
import type { Query } from "./connection.js";
import { type Layout, type RowKey, storedKey } from "./layout.js";
import { deleteRows, insertRows } from "./rows.js";
import type { Entry, Versions } from "./versions.js";

/** A table that is ready for writing. */
export interface Prepared {
  /** Quoted. */
  readonly table: string;
  readonly layout: Layout;
  readonly versions: Versions;
}

const TOMBSTONE = '{"$tombstone":';

export function isTombstone(json: string): boolean {
  return json.startsWith(TOMBSTONE);
}

export async function append(query: Query, { table, layout }: Prepared, records: readonly SinkRecord[]): Promise<void> {
  await insertRows(query, table, layout, await rowsOf(layout, records));
}

/**
 * For a table in which a repeat cannot be found by a key. A task's records come in order, and after a recovery from no
 * later than the last one stored, so it is enough to know that one. A version is the task, a slash, and a number.
 */
export async function appendNew(
  query: Query,
  to: Prepared,
  output: string,
  records: readonly SinkRecord[],
): Promise<void> {
  const streamOf = ({ version }: SinkRecord): string => version.slice(0, version.lastIndexOf("/") + 1) + output;
  const last = await to.versions.lock(query, [...new Set(records.map(streamOf))]);
  const fresh = records.filter((record) => {
    const isNew = record.version > (last.get(streamOf(record)) as Entry).version;
    if (isNew) last.set(streamOf(record), { version: record.version, row: null });
    return isNew;
  });
  await append(query, to, fresh);
  await to.versions.store(query, last);
}

/** Leaves each key with the row of its newest record, or with none after a tombstone. */
export async function upsert(
  query: Query,
  { table, layout, versions }: Prepared,
  records: readonly SinkRecord[],
): Promise<void> {
  const newest = new Map<string, SinkRecord>();
  for (const record of records) {
    const key = storedKey(record.key);
    if (record.version < (newest.get(key)?.version ?? "")) continue;
    // Moved to the end, for a table in which several keys share a row.
    newest.delete(key);
    newest.set(key, record);
  }
  const stored = await versions.lock(query, [...newest.keys()]);
  const winners = [...newest].filter(([key, { version }]) => version >= (stored.get(key) as Entry).version);
  const kept = winners.map(([, record]) => record).filter(({ json }) => !isTombstone(json));
  const rows = await rowsOf(layout, kept);
  const rowKeys = new Map(kept.map((record, at) => [record, layout.keyOf(rows[at])]));
  const entries = new Map<string, Entry>();
  const gone: RowKey[] = [];
  for (const [key, record] of winners) {
    const row = rowKeys.get(record) ?? null;
    const noted = stored.get(key)?.row;
    // The table may have had another key when that was noted.
    const before = noted && layout.key.every((name) => Object.hasOwn(noted, name)) ? noted : undefined;
    const old = row ? before : (before ?? layout.keyOfDeleted(record, JSON.parse(record.json).$tombstone));
    if (old && layout.key.some((name) => old[name] !== row?.[name])) gone.push(old);
    entries.set(key, { version: record.version, row });
  }
  await deleteRows(query, table, layout, gone);
  await insertRows(query, table, layout, rows);
  await versions.store(query, entries);
}
