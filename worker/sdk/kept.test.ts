import { expect, test } from "vitest";
import { Random } from "../../cli/generators/random.js";
import { keepFirst, keepLast, nothingKept } from "./kept.js";

test("the first and the last are those of a stable sort by time and rank", () => {
  const random = new Random(1);
  for (let round = 0; round < 500; round++) {
    const places = Array.from({ length: random.integer(1, 8) }, () => ({
      now: random.integer(-1, 1),
      rank: random.integer(0, 1),
    }));
    const [first, last] = [nothingKept<object | null>(null), nothingKept<object | null>(null)];
    for (const place of places) {
      keepFirst(first, place, place);
      keepLast(last, place, place);
    }
    const sorted = places.toSorted((a, b) => a.now - b.now || a.rank - b.rank);
    expect(first.value).toBe(sorted[0]);
    expect(last.value).toBe(sorted.at(-1));
  }
});
