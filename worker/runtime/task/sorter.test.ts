import { expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { Decimal } from "../../sdk/decimal.js";
import { field, record } from "../../sdk/fields.js";
import { Sorter } from "./sorter.js";

const Trade = record({ price: field.decimal(), at: field.instant(), size: field.double(), id: field.int64() });
const subscriptions: any = [
  { source: { kind: "input", name: "trades", type: Trade }, handler: {} },
  { source: { kind: "channel", name: "notes" }, handler: {} },
];

function inOrder(a: any, b: any) {
  const differing = ["time", "nanos", "partition", "source", "offset"].find((name) => a[name] !== b[name]);
  return differing && a[differing] < b[differing] ? -1 : 1;
}

test.each([
  ["dense", 3, false],
  ["dense, to the nanosecond", 0, true],
  ["spread", 500, true],
  ["sparse", 1e9, false],
])("%s records come back whole and as a plain sort orders them, across snapshots", (_, spread, withNanos) => {
  const random = new Random(spread + 1);
  let sorter = new Sorter(subscriptions);
  let held: any[] = [];
  let limit = -20 * spread;
  let offset = 0;
  for (let round = 0; round < 200; round++) {
    for (let left = random.pick([0, 1, 5, 400]); left > 0; left--) {
      const source = random.pick(["trades", "notes"]);
      const fraction = source === "notes" && random.chance(0.1) ? 0.5 : 0;
      const time = round === 0 && source === "notes" ? -Infinity : limit + random.integer(0, spread) + fraction;
      const nanos = withNanos ? random.integer(0, 999_999) : 0;
      const price = Decimal.of(random.pick(["1.5", "-0.001", "12345678901234567890.123456789"]));
      const id = random.pick([7, 2 ** 40, 2n ** 62n]);
      const trade = { price, at: { ms: time, nanos }, size: random.pick([-0, 0.1, 3]), id };
      const delivery = { source, partition: random.integer(0, 2), offset: offset++, time, nanos, key: id };
      held.push({ ...delivery, record: source === "trades" ? trade : [offset] });
      sorter.add(held.at(-1), false);
    }
    if (random.chance(0.1)) {
      const waiting = sorter.waiting();
      sorter = new Sorter(subscriptions);
      for (const delivery of waiting) sorter.add(delivery, true);
    }
    limit = round === 199 ? Infinity : limit + random.integer(0, 1 + spread);
    const taken = [];
    while (sorter.nextBefore(limit) < limit) taken.push({ ...sorter.take() });
    expect(taken).toEqual(held.filter(({ time }) => time < limit).sort(inOrder));
    held = held.filter(({ time }) => time >= limit);
    expect(sorter.size).toBe(held.length);
  }
});
