import { expect, test } from "vitest";
import { parseExactly } from "./json.js";

test("only integers that a double would round become text", () => {
  const json = String.raw`{"a":[9007199254740993,-9223372036854775808,9007199254740991,0.12345678901234566],"s":"\":9007199254740993,"}`;
  expect(parseExactly(json)).toEqual({
    a: ["9007199254740993", "-9223372036854775808", 9007199254740991, 0.12345678901234566],
    s: '":9007199254740993,',
  });
});
