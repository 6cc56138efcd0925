import { expect, test } from "vitest";
import { describeDifferences } from "./describe-verification.js";

test("examples are shown field by field, and cannot steer the terminal", () => {
  const of = { pipeline: "p", output: "o" };
  const fields = [
    { path: "price", committed: '"1.25"', next: '"1.3"' },
    { path: "note", next: '"\u001b[2J"' },
  ];
  const lines = describeDifferences([
    { ...of, kind: "changed", key: "7", fields },
    { ...of, kind: "missing", key: null, fields: [] },
  ]);
  expect(lines).toEqual([
    "OUTPUT   KEY   RESULT    FIELD   COMMITTED   NEW VERSION",
    'p.o      7     changed   price   "1.25"      "1.3"',
    '                         note    -           "\\u001b[2J"',
    "p.o      -     missing   -       -           -",
  ]);
});
