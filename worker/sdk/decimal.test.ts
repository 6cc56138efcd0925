import { Decimal as Oracle } from "decimal.js";
import { expect, test } from "vitest";
import { Random } from "../../cli/generators/random.js";
import { Decimal, floorDivide } from "./decimal.js";
import { DecimalMap } from "./decimal-map.js";

const Exact = Oracle.clone({ precision: 400, toExpNeg: -400, toExpPos: 400 });
const plain = (value: Oracle) => (value.isZero() ? "0" : value.toFixed());

/** Short, long, and close to where a double stops being exact. */
function anyDecimal(random: Random): string {
  const length = random.pick([1, 2, 4, 8, 14, 15, 16, 17, 25, 38]);
  const digits = random.chance(0.15)
    ? String(2n ** BigInt(random.pick([48, 52, 53])) + BigInt(random.integer(-2, 2)))
    : Array.from({ length }, () => random.pick([..."00123456789999"])).join("");
  const places = random.chance(0.3) ? 0 : random.integer(0, random.pick([4, 38]));
  const text = `${random.chance(0.3) ? "-" : ""}${digits}e-${places}`;
  return random.chance(0.5) ? text : new Exact(text).toFixed(places);
}

test("arithmetic agrees with decimal.js", () => {
  const random = new Random(1);
  for (let round = 0; round < 20_000; round++) {
    const texts = [anyDecimal(random), anyDecimal(random)];
    // Also as the scanner makes them, with trailing zeros kept.
    const [a, b] = texts
      .map(Decimal.parse)
      .map((value) => (random.chance(0.2) ? value.times(new Decimal(100, 2)) : value));
    const [x, y] = texts.map((text) => new Exact(text));
    const got = [a, a.plus(b), a.minus(b), a.times(b), a.negated(), a.compare(b), a.toNumber()].map(String);
    const want = [
      ...[x, x.plus(y), x.minus(y), x.times(y), x.neg()].map(plain),
      String(x.cmp(y)),
      String(x.toNumber()),
    ];
    if (!y.isZero()) {
      got.push(String(a.floorDivide(b)), String(a.dividedBy(b, 6)));
      want.push(plain(x.div(y).floor()), plain(x.div(y).toDecimalPlaces(6, Oracle.ROUND_HALF_EVEN)));
    }
    if (got.join() !== want.join()) expect(got, texts.join(" and ")).toEqual(want);
  }
});

test("a quotient is a number whenever that is safe, so that equal ticks are one key", () => {
  expect(Decimal.of("123456789012345678901234567890").floorDivide(Decimal.of("1e28"))).toBe(12);
  expect(floorDivide(Number.MAX_SAFE_INTEGER, 2)).toBe(2 ** 52 - 1);
  expect(Decimal.of("0").floorDivide(Decimal.of("-1"))).toBe(0);
});

test.each([
  ["", "is not a number"],
  [".", "is not a number"],
  ["1,5", "is not a number"],
  ["NaN", "is not a number"],
  ["0x10", "is not a number"],
  ["1e999999999", "integer digits"],
  ["1e-39", "decimal places"],
  ["1".repeat(39), "significant digits"],
])("%j is refused", (text, reason) => {
  expect(() => Decimal.parse(text)).toThrow(reason);
});

test("zeros around the digits do not count toward the limit", () => {
  expect(String(Decimal.parse(`${"0".repeat(50)}1.5${"0".repeat(50)}`))).toBe("1.5");
  expect(String(Decimal.parse("0e999999999"))).toBe("0");
});

test("a DecimalMap behaves as a Map while it grows, shrinks and is stored", () => {
  const random = new Random(2);
  let map = new DecimalMap();
  const model = new Map<number | bigint, string>();
  for (let round = 0; round < 60_000; round++) {
    const small = random.integer(-300, 300);
    const key = random.pick([small, small, small * 2 ** 32, 2n ** 60n + BigInt(small % 5)]);
    const growing = Math.floor(round / 10_000) % 2 === 0;
    if (random.chance(growing ? 0.7 : 0.01)) {
      const value = Decimal.parse(anyDecimal(random));
      map.set(key, value);
      model.set(key, String(value));
    } else {
      map.delete(key);
      model.delete(key);
    }
    // Walks a few changes apart mend the order, and those far apart sort anew.
    if (![0, 20, 21, 60].includes(round % 1000)) continue;
    const entries: unknown[] = [];
    map.walk("lowest", (each, value) => entries.push([each, String(value)]) > 0);
    expect(entries).toEqual([...model].sort(([a], [b]) => (a < b ? -1 : 1)));
    const highest: unknown[] = [];
    map.walk("highest", (each, value) => highest.push([each, String(value)]) < 5);
    expect(highest).toEqual(entries.toReversed().slice(0, 5));
    expect(map.size).toBe(model.size);
    if (round % 2000 === 0) map = DecimalMap.from(...map.stored());
  }
});

test("adjustments to several DecimalMaps add up exactly, and leave no entry at or below zero", () => {
  const random = new Random(4);
  const maps = [0, 1, 2].map(() => ({ map: new DecimalMap(), model: new Map<number | bigint, Oracle>() }));
  for (let round = 0; round < 60_000; round++) {
    const { map, model } = random.pick(maps);
    const key = random.chance(0.002) ? 2n ** 60n : random.integer(-40, 40);
    const ordinary = `${random.integer(-9, 9)}e-${random.integer(0, 3)}`;
    const cancelling = model.get(key)?.neg().toFixed();
    const unusual = cancelling && cancelling.length < 38 && random.chance(0.7) ? cancelling : anyDecimal(random);
    const amount = random.chance(0.02) ? unusual : ordinary;
    map.adjust(key, Decimal.parse(amount));
    const sum = new Exact(amount).plus(model.get(key) ?? 0);
    if (sum.gt(0)) model.set(key, sum);
    else model.delete(key);
    if (!random.chance(0.01)) continue;
    const copy = random.chance(0.5) ? map : DecimalMap.from(...map.stored());
    const entries: unknown[] = [];
    copy.walk("lowest", (each, value) => entries.push([each, String(value)]) > 0);
    expect(entries).toEqual(
      [...model].sort(([a], [b]) => (a < b ? -1 : 1)).map(([each, value]) => [each, plain(value)]),
    );
  }
});

test.each([1, 2, 3, 4])("walks that end early in a large DecimalMap see every change at its ends (seed %i)", (seed) => {
  const random = new Random(seed);
  const [usual, other] = seed % 2 ? (["lowest", "highest"] as const) : (["highest", "lowest"] as const);
  const one = Decimal.of(1);
  for (let life = 0; life < 10; life++) {
    const map = new DecimalMap();
    const model = new Set<number | bigint>();
    const add = (key) => [map.set(key, one), model.add(key)];
    for (let left = 2000; left > 0; left--) add(random.integer(-3000, 3000));
    for (let round = 0; round < 100; round++) {
      const from = random.chance(0.01) ? other : usual;
      const depth = random.chance(0.02) ? random.integer(1, 2500) : random.integer(1, 20);
      const inOrder = [...model].sort((a, b) => (a < b === (from === "lowest") ? -1 : 1));
      const walked: unknown[] = [];
      map.walk(from, (key) => walked.push(key) < depth);
      expect(walked).toEqual(inOrder.slice(0, depth));
      for (const key of inOrder.slice(0, random.pick([0, 3, 100]))) {
        if (random.chance(0.8) && model.delete(key)) map.delete(key);
      }
      for (const key of inOrder.slice(0, 100)) if (typeof key === "number" && random.chance(0.2)) add(key + 1);
      if (random.chance(0.005)) add(random.pick([1n, -1n]) * 2n ** 60n);
    }
  }
});

test.each(["lowest", "highest"] as const)("a walk sees every key although its visitor walks from the %s", (from) => {
  const map = new DecimalMap();
  const keys = Array.from({ length: 1000 }, (_, key) => key);
  for (const key of keys) map.set(key, Decimal.of(1));
  const walked: unknown[] = [];
  map.walk("lowest", (key) => {
    if (key === 0) map.walk(from, () => true);
    return walked.push(key) > 0;
  });
  expect(walked).toEqual(keys);
});
