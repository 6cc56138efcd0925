import { expect, test } from "vitest";
import { Random } from "../../cli/generators/random.js";
import { SortedSet } from "./sorted-set.js";

test("a SortedSet behaves as a sorted Set while it grows and empties", () => {
  const random = new Random(3);
  let set = new SortedSet<number | bigint>();
  const model = new Set<number | bigint>();
  for (let round = 0; round < 40_000; round++) {
    const small = random.integer(-1000, 1000);
    const value = random.chance(0.9) ? small : 2n ** 60n + BigInt(small % 9);
    const growing = Math.floor(round / 10_000) % 2 === 0;
    if (random.chance(growing ? 0.8 : 0.001)) for (const each of [set, model]) each.add(value);
    else for (const each of [set, model]) each.delete(value);
    if (round % 500 !== 0) continue;
    const rising = [...model].sort((a, b) => (a < b ? -1 : 1));
    const highest: unknown[] = [];
    set.walk("highest", (each) => highest.push(each) < 300);
    expect([set.values(), set.lowest, highest]).toEqual([rising, rising[0], rising.toReversed().slice(0, 300)]);
    if (round % 7000 === 0) set = SortedSet.of(set.values());
  }
});
