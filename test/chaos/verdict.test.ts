import { expect, test } from "vitest";
import { differences } from "../end-to-end/compare.js";
import { wallProblems } from "./verdict.js";

const book = (contractId: number, timestamp: number, bids = "1") => JSON.stringify({ contractId, timestamp, bids });
const [a1, a2, b1] = [book(1, 1), book(1, 2, "2"), book(2, 1)];
const compared = (actual: string[], expected = [a1, a2, b1]) =>
  differences("books", actual, expected, (record) => record.contractId);

test("keys may interleave in any way", () => {
  expect(compared([b1, a1, a2])).toEqual([]);
});

test.each([
  ["lost", [a1, b1]],
  ["lost with its key", [a1, a2]],
  ["repeated", [a1, a2, a2, b1]],
  ["out of order", [a2, a1, b1]],
  ["changed", [a1, book(1, 2, "3"), b1]],
  ["of an unknown key", [a1, a2, b1, book(3, 1)]],
])("a record that is %s is found", (_, actual) => {
  expect(compared(actual)).toHaveLength(1);
});

test("nothing does not pass for nothing", () => {
  expect(compared([], [])).toHaveLength(1);
});

test("by the wall clock only the final books count, and no timestamp may come twice", () => {
  expect(wallProblems([book(1, 7, "9"), book(1, 8, "2")], [a1, a2])).toEqual([]);
  expect(wallProblems([book(1, 7, "2"), book(1, 8, "9")], [a1, a2])).toHaveLength(1);
  expect(wallProblems([book(1, 8, "9"), book(1, 8, "2")], [a1, a2])).toHaveLength(1);
});
