import { expect, test } from "vitest";
import { Random } from "../../cli/generators/random.js";
import { ExternalSort } from "./external-sort.js";

test.each([1000, 100_000, 10_000_000])(
  "with %d bytes of memory, entries come by time, and ties as they were added",
  (bytes) => {
    const random = new Random(1);
    const entries = Array.from({ length: 3000 }, (_, line) => ({
      ms: random.chance(0.01) ? Number.NEGATIVE_INFINITY : random.integer(-20, 20),
      nanos: random.integer(0, 2),
      line,
      record: Buffer.from(`${line}`.repeat(random.chance(0.005) ? 20_000 : random.integer(0, 9))),
      row: random.chance(0.5) ? `é${line}` : undefined,
      fault: random.chance(0.1) ? "bad" : undefined,
    }));
    const sort = new ExternalSort(bytes);
    for (const entry of entries) sort.add(entry);
    const text = (all: typeof entries) =>
      all.map((each) => [each.ms, each.nanos, each.line, each.record, each.row, each.fault].join());
    const expected = entries.toSorted((a, b) => a.ms - b.ms || a.nanos - b.nanos);
    expect(text([...sort.entries()] as any)).toEqual(text(expected));
    sort.close();
  },
);
