import { mkdirSync, mkdtempSync, rmSync, statfsSync } from "node:fs";
import { join } from "node:path";
import sqlite, { type Database, type Statement } from "node-sqlite3-wasm";
import { Fatal, messageOf } from "../../runtime/ports/errors.js";
import type { KeyValueStore, Scratch, ScratchLimits, ScratchRow } from "../../runtime/ports/scratch.js";

export interface ScratchPlace {
  readonly folder: string;
  /** Unlink the file while it is open, so that even a killed process leaves nothing. Kubernetes could not count it. */
  readonly unlinked: boolean;
}

const PAGE_BYTES = 4096;
const LEAST_CACHED_PAGES = 16;
const ROWS_PER_SCAN = 256;
const BYTES_PER_SCAN = 1 << 20;
const NEARLY_NO_SPACE = 1 << 20;
const NOTHING = new Uint8Array(0);
const MIB = 2 ** 20;

type Row = { k: Uint8Array; v: Uint8Array };
type Query = <T>(run: (statement: Statement) => T) => T;

/**
 * One SQLite file. It reads with plain system calls into a cache of a fixed size, where a store that maps its files
 * would count them as the process's memory. As nothing has to survive a crash, it has no journal and never commits.
 */
export class SqliteScratch implements Scratch {
  private readonly db: Database;
  private readonly ownFolder: string;
  private readonly statements: Statement[] = [];
  private tableCount = 0;
  /** Without a journal, the file cannot be trusted after any failure. */
  private failure: Error | undefined;

  constructor(
    private readonly place: ScratchPlace,
    private readonly limits: ScratchLimits,
  ) {
    try {
      mkdirSync(place.folder, { recursive: true });
      this.ownFolder = mkdtempSync(join(place.folder, "streamjob-state-"));
      this.db = new sqlite.Database(join(this.ownFolder, "state.db"));
    } catch (error) {
      throw new Fatal(`the state cannot be kept in ${place.folder}: ${messageOf(error)}`);
    }
    this.execute(`
      PRAGMA page_size = ${PAGE_BYTES};
      PRAGMA locking_mode = EXCLUSIVE;
      PRAGMA journal_mode = OFF;
      PRAGMA synchronous = OFF;
      PRAGMA cache_size = ${Math.max(LEAST_CACHED_PAGES, Math.floor(limits.cacheBytes / PAGE_BYTES))};
      ${limits.diskBytes === undefined ? "" : `PRAGMA max_page_count = ${Math.ceil(limits.diskBytes / PAGE_BYTES)};`}
      BEGIN EXCLUSIVE;
    `);
    if (place.unlinked && process.platform !== "win32") rmSync(this.ownFolder, { recursive: true });
  }

  get bytes(): number {
    return this.failure ? 0 : Number(this.db.get("PRAGMA page_count")?.page_count) * PAGE_BYTES;
  }

  table(shape?: "narrow"): KeyValueStore {
    const name = `t${this.tableCount++}`;
    // A table without row ids is one tree in place of two, but reads a long value whole to compare its key.
    this.execute(`CREATE TABLE ${name} (k BLOB PRIMARY KEY, v BLOB) ${shape === "narrow" ? "WITHOUT ROWID" : ""}`);
    const get = this.query(`SELECT v FROM ${name} WHERE k = ?`);
    const put = this.query(`INSERT INTO ${name} VALUES (?, ?) ON CONFLICT DO UPDATE SET v = excluded.v`);
    const remove = this.query(`DELETE FROM ${name} WHERE k = ?`);
    const scan = this.query(`SELECT k, v FROM ${name} WHERE k > ? AND k < ? ORDER BY k LIMIT ${ROWS_PER_SCAN}`);
    return {
      get: (key) => {
        const [row] = get((statement) => statement.all([key]) as Row[]);
        return row && asBuffer(row.v);
      },
      put: (key, value) => put((statement) => statement.run([key, value])),
      delete: (key) => remove((statement) => statement.run([key])),
      scan: (after, before) => scan((statement) => firstRows(statement, after, before)),
      clear: () => this.execute(`DELETE FROM ${name}`),
    };
  }

  close(): void {
    if (!this.db.isOpen) return;
    this.failure = new Error("the state's store is closed");
    for (const statement of this.statements) {
      try {
        statement.finalize();
      } catch {
        // It only repeats the statement's last failure.
      }
    }
    this.db.close();
    rmSync(this.ownFolder, { recursive: true, force: true });
  }

  private execute(sql: string): void {
    if (this.failure) throw this.failure;
    try {
      this.db.exec(sql);
    } catch (error) {
      throw this.fail(error);
    }
  }

  private query(sql: string): Query {
    let statement: Statement | undefined;
    return (run) => {
      if (this.failure) throw this.failure;
      try {
        if (!statement) {
          statement = this.db.prepare(sql);
          this.statements.push(statement);
        }
        return run(statement);
      } catch (error) {
        throw this.fail(error);
      }
    };
  }

  private fail(error: unknown): Error {
    this.failure = new Fatal(`${this.explain(messageOf(error))}. The checkpoints are unharmed`, { cause: error });
    return this.failure;
  }

  private explain(message: string): string {
    const { folder } = this.place;
    const { diskBytes } = this.limits;
    if (diskBytes !== undefined && message.includes("is full")) {
      return `the state has filled its ${Math.ceil(diskBytes / MIB)} MiB of disk. Raise spec.state.diskLimit, or add workers`;
    }
    // The library reports every failed write alike.
    const { bavail, bsize } = statfsSync(folder);
    return bavail * bsize < NEARLY_NO_SPACE
      ? `the disk that holds the state, at ${folder}, is full. Free some of it, use a larger one, or add workers`
      : `the disk that holds the state, at ${folder}, failed or is over a quota: ${message}`;
  }
}

function firstRows(statement: Statement, after: Uint8Array, before: Uint8Array): ScratchRow[] {
  const rows: ScratchRow[] = [];
  let bytes = 0;
  for (const { k, v } of statement.iterate([after, before]) as Iterable<Row>) {
    rows.push({ key: k, value: asBuffer(v) });
    bytes += k.length + v.length;
    if (bytes < BYTES_PER_SCAN) continue;
    // Only a run to its end releases the statement's cursor.
    statement.all([NOTHING, NOTHING]);
    break;
  }
  return rows;
}

function asBuffer(bytes: Uint8Array): Buffer {
  // Asking a short array for its `buffer` costs more than a copy.
  return bytes.length <= 64 ? Buffer.from(bytes) : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
