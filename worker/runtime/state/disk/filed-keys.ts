import type { Key } from "../../../sdk/scope.js";
import type { Scratch } from "../../ports/scratch.js";
import { forEachInTurns } from "../../timing.js";
import { ByteReader } from "../bytes.js";
import { SegmentReader, type SegmentWriter } from "../segment.js";
import { Slot } from "../slot.js";
import type { CachedSlot } from "./cached-slot.js";
import { ChangeLog, type Lane } from "./change-log.js";
import { KeyTable } from "./key-table.js";
import { memoryOf } from "./slot-cache.js";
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

  /** Returns about how much memory the slot takes. */
  write(slot: CachedSlot, lane: Lane): number {
    const { table, log, writer } = this;
    const segment = log.segmentOf(lane);
    const earlierPages = slot.filedPages;
    let pages: CachedSlot["filedPages"];
    log.account(slot, -1);
    writer.restart(segment.number);
    const headBytes = writer.writeSlot(slot, log.stays, (id, storedIn, bytes) => {
      pages ??= new Map();
      pages.set(id, storedIn);
      if (bytes) table.putPage(slot.key, id, storedIn, bytes);
    });
    log.account(slot, 1);
    const entry = writer.bytes();
    segment.append(slot.key, true, entry);
    table.put(slot, entry.subarray(0, headBytes));
    if (earlierPages) for (const id of earlierPages.keys()) if (!pages?.has(id)) table.deletePage(slot.key, id);
    slot.filedPages = pages;
    this.timers.file(slot);
    if (slot.published) this.anyPublished = true;
    return memoryOf(headBytes, slot.bytes - headBytes);
  }

  remove(slot: CachedSlot): void {
    this.logRemoval(slot.key);
    this.log.account(slot, -1);
    this.table.delete(slot.key);
    this.timers.delete(slot);
  }

  logRemoval(key: Key): void {
    const { log, writer } = this;
    const segment = log.segmentOf(log.head);
    writer.restart(segment.number);
    writer.writeGone(key);
    segment.append(key, false, writer.bytes());
  }

  /** Applies a snapshot's segment. No state is decoded, and nothing is read back. */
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
      const slot = new Slot(key);
      reader.head(slot);
      const head = bytes.subarray(start, from.at);
      for (const [id, page] of reader.tail(slot, number) ?? []) table.putPage(key, id, number, page.bytes);
      table.put(slot, head);
    });
    segment.close();
  }

  /** For each key that is left once all segments are loaded. */
  index(slot: CachedSlot): void {
    this.log.account(slot, 1);
    this.timers.add(slot);
    if (slot.published) this.anyPublished = true;
  }

  clear(): void {
    for (const part of [this.table, this.timers, this.log]) part.clear();
  }
}

function* positions(from: ByteReader): Generator<number> {
  while (!from.done) yield from.at;
}
