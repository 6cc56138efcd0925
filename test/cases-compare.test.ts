import { expect, test } from "vitest";
import { firstDeviation } from "./cases-compare.js";

const [A1, A2, B1] = ['{"symbol":"A","n":1}', '{"symbol":"A","n":2}', '{"symbol":"B","n":1}'];

test.each([
  ["keys that interleave in another way", [A1, B1, A2], [B1, A1, A2]],
  ["a further field", [A1], ['{"symbol":"A","n":1,"more":true}']],
  ["a double's last digits", ['{"x":100.0}'], ['{"x":100.00000001}']],
  ["noise far below the price", ['{"payload":{"c":1e6,"macd":0.0}}'], ['{"payload":{"c":1000000,"macd":1e-7}}']],
])("a case allows %s", (_, expected, written) => expect(firstDeviation(expected, written)).toBeUndefined());

test.each([
  ["another order within a key", [A1, A2], [A2, A1]],
  ["a missing record", [A1, A2], [A1]],
  ["a repeated record", [A1], [A1, A1]],
  ["a record where none is due", [], [A1]],
  ["a missing field", ['{"x":null}'], ["{}"]],
  ["a rounded id", ['{"id":9007199254740993}'], ['{"id":9007199254740992}']],
  ["a number for a decimal's text", ['{"x":"1"}'], ['{"x":1}']],
  ["a double that is further off", ['{"x":100.0}'], ['{"x":100.000001}']],
  ["levels in another order", ['{"bids": {"101": "1", "100": "1"}}'], ['{"bids":{"100":"1","101":"1"}}']],
  ["a further level", ['{"asks":{"1":"1"}}'], ['{"asks":{"1":"1","2":"1"}}']],
  ["a further step", ['{"steps":{"a":{}}}'], ['{"steps":{"a":{},"b":{}}}']],
])("a case refuses %s", (_, expected, written) => expect(firstDeviation(expected, written)).toBeDefined());
