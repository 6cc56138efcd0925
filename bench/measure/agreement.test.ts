import { expect, test } from "vitest";
import { assertAgreement } from "./agreement.js";

const expected = { bars: ['{"symbol":"A","c":100,"vwap":null}', '{"symbol":"B","c":0.1,"vwap":2}'] };
const withFirst = (line: string) => ({ bars: [expected.bars[1], line] });

test("the order of records does not matter, and neither does a double's last digit", () => {
  expect(() => assertAgreement(withFirst(expected.bars[0]), expected, true)).not.toThrow();
  const rounded = withFirst('{"symbol":"A","c":1.0000000000000001E2,"vwap":null}');
  expect(() => assertAgreement(rounded, expected, false)).not.toThrow();
  expect(() => assertAgreement(rounded, expected, true)).toThrow("in place of");
});

test.each([
  ["another number", withFirst('{"symbol":"A","c":100.00001,"vwap":null}')],
  ["zero for null", withFirst('{"symbol":"A","c":100,"vwap":0}')],
  ["a missing field", withFirst('{"symbol":"A","c":100}')],
  ["a record twice", withFirst(expected.bars[1])],
  ["a missing record", { bars: [expected.bars[0]] }],
  ["a missing output", {}],
])("%s is a disagreement", (_, actual) => {
  expect(() => assertAgreement(actual, expected, false)).toThrow("bars has");
});
