import type { Key } from "../../../sdk/scope.js";
import type { Scratch } from "../../ports/scratch.js";
import { forEachInTurns, nextTurn } from "../../support/timing.js";
import { ByteReader } from "../bytes.js";
import type { Due } from "../clock.js";
import { type Outline, SegmentReader, type SegmentWriter } from "../segment.js";
import { StateEntry } from "../state-entry.js";
import type { CachedEntry } from "./cached-entry.js";
import { ChangeLog, type Lane } from "./change-log.js";
import { memoryOf } from "./entry-cache.js";
import { KeyTable } from "./key-table.js";
import type { RestoredKeys } from "./restored-keys.js";
import { TimerIndex } from "./timer-index.js";
import { BLOCKS_PER_RUN, type Run, UnfiledTimers } from "./unfiled-timers.js";

const ENTRIES_PER_TURN = 2048;

/** All that a task has on disk: the keys, the index of their timers and the log of their changes, kept in step. */
export class FiledKeys {
  readonly table: KeyTable;
  private readonly timers: TimerIndex;
  readonly log: ChangeLog;
  anyPublished = false;
  private readonly unfiled = new UnfiledTimers();
  /** Their keys need rows, as each entry has only the pages that changed. */
  private hasLoadedPages = false;

  constructor(
    scratch: Scratch,
    private readonly writer: SegmentWriter,
    private readonly oneClock: boolean,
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
    const wasRestored = table.put(entry, encoded.subarray(0, headBytes));
    if (earlierPages) for (const id of earlierPages.keys()) if (!pages?.has(id)) table.deletePage(entry.key, id);
    entry.filedPages = pages;
    this.timers.file(entry);
    if (wasRestored) this.timers.add(entry);
    this.dropRestoredIfEmpty();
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

  /** The next few timers of a clock, in order. */
  timersAfter(clock: number, horizon: Due): Due[] {
    for (;;) {
      const complete = clock === 0 ? this.unfiled.earliest : Number.POSITIVE_INFINITY;
      const next = this.timers.after(clock, horizon).filter(({ due }) => due < complete);
      if (next.length > 0 || complete === Number.POSITIVE_INFINITY) return next;
      this.fileTimers(this.unfiled.next() as Run);
    }
  }

  /** Applies a checkpoint's segment. No state is decoded. */
  async load(number: number, bytes: Buffer): Promise<void> {
    const segment = this.log.addUploaded(number, bytes.length);
    const reader = new SegmentReader(new ByteReader(bytes));
    for (let count = 1; !reader.from.done; count++) {
      const outline = reader.outline();
      segment.noteKey(bytes, outline);
      if (outline.hasPages && !this.hasLoadedPages) await this.giveAllRows(false);
      this.hasLoadedPages ||= outline.hasPages;
      if (this.hasLoadedPages) this.loadRow(number, bytes, outline);
      else this.table.restored.add(number, bytes, outline);
      if (count % ENTRIES_PER_TURN === 0) await nextTurn();
    }
    this.table.restored.closeBlock();
    segment.close();
  }

  /** Once all segments are loaded. It shows `visit` each key that is left. */
  async resume(visit: (key: Key, clock: number) => void): Promise<void> {
    const { table, log, timers } = this;
    await forEachInTurns(table.entries(), (entry) => {
      log.account(entry, 1);
      timers.add(entry);
      if (entry.published) this.anyPublished = true;
      visit(entry.key, entry.clock);
    });
    const runs: Run[] = [];
    for (let block = 0; block < table.restored.blockCount; block += BLOCKS_PER_RUN) {
      const run = { block, earliest: Number.POSITIVE_INFINITY, latest: Number.NEGATIVE_INFINITY };
      runs.push(run);
      this.forEachIn(run, (outline) => {
        const { key, earliest } = outline;
        const clock = this.clockOf(outline);
        log.account(outline, 1);
        this.anyPublished ||= outline.publishes;
        visit(key, clock);
        if (clock > 0) timers.put(clock, earliest, key);
        else if (earliest < Number.POSITIVE_INFINITY) {
          run.earliest = Math.min(run.earliest, earliest);
          run.latest = Math.max(run.latest, earliest);
        }
      });
      await nextTurn();
    }
    // A recovery goes through those at once, to give the sinks their records again.
    if (this.anyPublished) return this.giveAllRows();
    for (const run of this.unfiled.defer(runs)) {
      this.fileTimers(run);
      await nextTurn();
    }
  }

  /** Before a walk over all keys. */
  async giveAllRows(withTimers = true): Promise<void> {
    for (const _ of this.givingRows(withTimers)) await nextTurn();
  }

  /** The same, a run for each step. */
  *givingRows(withTimers = true): Generator<void> {
    const { table } = this;
    table.restored.closeBlock();
    for (let block = 0; block < table.restored.blockCount; block += BLOCKS_PER_RUN) {
      yield this.forEachIn({ block }, (outline, segment, source) => {
        table.putRestored(outline, segment, source);
        if (withTimers) this.timers.put(this.clockOf(outline), outline.earliest, outline.key);
      });
    }
    this.dropRestoredIfEmpty();
  }

  clear(): void {
    for (const part of [this.table, this.timers, this.log, this.unfiled]) part.clear();
    this.hasLoadedPages = false;
  }

  private loadRow(number: number, bytes: Buffer, { key, present, start, headEnd }: Outline): void {
    const { table } = this;
    if (!present) {
      table.delete(key);
      return;
    }
    const entry = new StateEntry(key);
    const tail = new SegmentReader(new ByteReader(bytes, headEnd)).tail(entry, number);
    for (const [id, page] of tail ?? []) table.putPage(key, id, number, page.bytes);
    table.put(entry, bytes.subarray(start, headEnd));
  }

  private fileTimers(run: Run): void {
    this.forEachIn(run, (outline) => this.timers.put(this.clockOf(outline), outline.earliest, outline.key));
  }

  private forEachIn({ block }: Pick<Run, "block">, visit: Parameters<RestoredKeys["forEachIn"]>[1]): void {
    const { restored } = this.table;
    for (let each = block; each < Math.min(block + BLOCKS_PER_RUN, restored.blockCount); each++)
      restored.forEachIn(each, visit);
  }

  private clockOf({ clock }: Outline): number {
    return this.oneClock ? 0 : clock;
  }

  private dropRestoredIfEmpty(): void {
    const { restored } = this.table;
    if (restored.size > 0 || restored.blockCount === 0) return;
    restored.clear();
    this.unfiled.clear();
  }
}
