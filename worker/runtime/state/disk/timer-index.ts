import type { Key } from "../../../sdk/scope.js";
import type { KeyValueStore } from "../../ports/scratch.js";
import { ByteReader, ByteWriter } from "../bytes.js";
import type { Due } from "../clock.js";
import { ValueReader, ValueWriter } from "../codec.js";
import type { CachedEntry } from "./cached-entry.js";
import { writeSortedKey, writeSortedNumber } from "./sort-key.js";

const name = new ByteWriter();
const value = new ByteWriter();
const values = new ValueWriter(value);

/** The keys on disk that have a timer or an expiry: by clock, then by when they are due, then by key. */
export class TimerIndex {
  constructor(private readonly table: KeyValueStore) {}

  /** Call it whenever the entry is written. */
  file(entry: CachedEntry): void {
    if (entry.earliest === entry.filedDue && entry.clock === entry.filedClock) return;
    this.delete(entry);
    this.add(entry);
  }

  add(entry: CachedEntry): void {
    entry.filedDue = entry.earliest;
    entry.filedClock = entry.clock;
    this.put(entry.clock, entry.filedDue, entry.key);
  }

  put(clock: number, due: number, key: Key): void {
    if (due === Number.POSITIVE_INFINITY) return;
    value.length = 0;
    values.write(due);
    values.write(key);
    this.table.put(nameOf(clock, due, key), value.written());
  }

  delete({ filedClock, filedDue, key }: CachedEntry): void {
    if (filedDue !== Number.POSITIVE_INFINITY) this.table.delete(nameOf(filedClock, filedDue, key));
  }

  /** The next few, in order. */
  after(clock: number, { due, key }: Due): Due[] {
    const end = Buffer.from(nameOf(clock, Number.POSITIVE_INFINITY, 0));
    return this.table.scan(nameOf(clock, due, key), end).map((row) => {
      const reader = new ValueReader(new ByteReader(row.value));
      return { due: reader.read() as number, key: reader.read() as Key };
    });
  }

  clear(): void {
    this.table.clear();
  }
}

function nameOf(clock: number, due: number, key: Key): Buffer {
  name.length = 0;
  name.varint(clock);
  writeSortedNumber(name, due);
  writeSortedKey(name, key);
  return name.written();
}
