import type { Key } from "../../../sdk/scope.js";
import type { Scratch } from "../../ports/scratch.js";
import { forEachInTurns } from "../../support/timing.js";
import { ByteReader } from "../bytes.js";
import { SegmentReader, type SegmentWriter } from "../segment.js";
import { StateEntry } from "../state-entry.js";
import type { CachedEntry } from "./cached-entry.js";
import { ChangeLog, type Lane } from "./change-log.js";
import { memoryOf } from "./entry-cache.js";
import { KeyTable } from "./key-table.js";
import { TimerIndex } from "./timer-index.js";

/** All that a task has on disk: the keys, the index of their timers and the log of their changes, kept in step. */
export class FiledKeys {
  readonly table: KeyTable;
  readonly timers: TimerIndex;
  readonly log: ChangeLog;
  anyPublished = false;

  constructor(
    scratch: Scratch,
    private readonly writer: SegmentWriter,
    oneClock: boolean,
  ) {
    this.table = new KeyTable(scratch, oneClock);
    this.timers = new TimerIndex(scratch.table("narrow"));
    this.log = new ChangeLog(scratch.table());
  }

  /** Returns about how much memory the entry takes. */
  write(entry: CachedEntry, lane: Lane): number {
    const { table, log, writer } = this;
    const segment = log.segmentOf(lane);
    const earlierPages = entry.filedPages;
    let pages: CachedEntry["filedPages"];
    log.account(entry, -1);
    writer.restart(segment.number);
    const headBytes = writer.writeEntry(entry, log.stays, (id, storedIn, bytes) => {
      pages ??= new Map();
      pages.set(id, storedIn);
      if (bytes) table.putPage(entry.key, id, storedIn, bytes);
    });
    log.account(entry, 1);
    const encoded = writer.bytes();
    segment.append(entry.key, true, encoded);
    table.put(entry, encoded.subarray(0, headBytes));
    if (earlierPages) for (const id of earlierPages.keys()) if (!pages?.has(id)) table.deletePage(entry.key, id);
    entry.filedPages = pages;
    this.timers.file(entry);
    if (entry.published) this.anyPublished = true;
    return memoryOf(headBytes, entry.bytes - headBytes);
  }

  remove(entry: CachedEntry): void {
    this.logRemoval(entry.key);
    this.log.account(entry, -1);
    this.table.delete(entry.key);
    this.timers.delete(entry);
  }

  logRemoval(key: Key): void {
    const { log, writer } = this;
    const segment = log.segmentOf(log.head);
    writer.restart(segment.number);
    writer.writeGone(key);
    segment.append(key, false, writer.bytes());
  }

  /** Applies a checkpoint's segment. No state is decoded, and nothing is read back. */
  async load(number: number, bytes: Buffer): Promise<void> {
    const { table } = this;
    const segment = this.log.addUploaded(number, bytes.length);
    const from = new ByteReader(bytes);
    const reader = new SegmentReader(from);
    await forEachInTurns(positions(from), (start) => {
      const key = reader.key();
      const present = reader.present();
      segment.noteKey(key, present);
      if (!present) return table.delete(key);
      const entry = new StateEntry(key);
      reader.head(entry);
      const head = bytes.subarray(start, from.at);
      for (const [id, page] of reader.tail(entry, number) ?? []) table.putPage(key, id, number, page.bytes);
      table.put(entry, head);
    });
    segment.close();
  }

  /** For each key that is left once all segments are loaded. */
  index(entry: CachedEntry): void {
    this.log.account(entry, 1);
    this.timers.add(entry);
    if (entry.published) this.anyPublished = true;
  }

  clear(): void {
    for (const part of [this.table, this.timers, this.log]) part.clear();
  }
}

function* positions(from: ByteReader): Generator<number> {
  while (!from.done) yield from.at;
}
