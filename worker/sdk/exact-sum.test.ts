import { Decimal as Wide } from "decimal.js";
import { expect, test } from "vitest";
import { Random } from "../../cli/generators/random.js";
import { exactSum } from "./exact-sum.js";

const Exact = Wide.clone({ precision: 2500 });
/** Through its binary digits, as the decimal ones that it prints with are rounded. */
const exactly = (value: number) => new Exact(`${value < 0 ? "-" : ""}0b${Math.abs(value).toString(2)}`);

function sumOf(terms: (number | number[])[]) {
  const sum = exactSum.zero();
  for (const term of terms) exactSum.add(sum, ...([term].flat() as [number, number]));
  return sum;
}

test.each([2, 40, 300])("terms of up to 1e±%i give the nearest double to their sum, in either order", (range) => {
  const random = new Random(range);
  for (let round = 0; round < 40; round++) {
    const terms = Array.from(
      { length: 12 },
      () => (random.integer(-1e9, 1e9) / 1e9) * 10 ** random.integer(-range, range),
    );
    const expected = Exact.sum(...terms.map(exactly)).toNumber();
    expect([terms, terms.toReversed()].map((each) => exactSum.total(sumOf(each)))).toEqual([expected, expected]);
  }
});

test("what cancels leaves no trace, and a tiny term breaks a tie", () => {
  expect(exactSum.total(sumOf([1e200, 1, 1e-200, -1e200, -1]))).toBe(1e-200);
  expect(exactSum.total(sumOf([2 ** 53, 1]))).toBe(2 ** 53);
  expect(exactSum.total(sumOf([2 ** 53, 1, 1e-100]))).toBe(2 ** 53 + 2);
  expect(exactSum.total(sumOf([-(2 ** 53), -1, -1e-100]))).toBe(-(2 ** 53) - 2);
  expect(exactSum.total(sumOf([1e300, -1e300]))).toBe(0);
});

test.each([2 ** 990, 1, 2 ** -990])("a weighted mean holds where products of %d are no doubles", (unit) => {
  const turnover = sumOf([
    [unit, unit],
    [3 * unit, 5 * unit],
  ]);
  expect(exactSum.ratio(turnover, sumOf([unit, 3 * unit]))).toBe(4 * unit);
});

test("a term that is not finite is refused", () => {
  expect(() => sumOf([Number.NaN])).toThrow("cannot hold NaN");
  expect(() => sumOf([[1, Infinity]])).toThrow("cannot hold Infinity");
});
