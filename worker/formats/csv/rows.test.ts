import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { Spans } from "../splitter.js";
import { markShownBy, plainNumber } from "./numbers.js";
import { cellsOf, RowSplitter } from "./rows.js";

/** As a file is read: a stretch at a time, each beginning with what the one before left. */
function rowsOf(text: string, separator: string, stretch: number) {
  const [bytes, spans, place] = [Buffer.from(text), new Spans(), { line: 1 }];
  const rows = [];
  for (let at = 0; at < bytes.length; ) {
    const part = bytes.subarray(at, at + stretch);
    const length = new RowSplitter(separator).split(part, part.length < stretch, place, spans);
    if (length === 0) throw new Error("a row is longer than the stretch");
    const { count, starts, ends, offsets } = spans.take(part, 0);
    for (let row = 0; row < count; row++) {
      rows.push({ line: offsets[row], cells: cellsOf(part.toString("utf8", starts[row], ends[row]), separator) });
    }
    at += length;
  }
  return rows;
}

test.each([",", ";", "\t"])("rows split at %j are those of csv-parse, wherever a stretch ends", (separator) => {
  const random = new Random(8);
  const cell = () => {
    const text = Array.from({ length: random.integer(0, 4) }, () => random.pick([...'aé1,;\t\n" '])).join("");
    return /["\s,;]/.test(text) || random.chance(0.2) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = Array.from(
    { length: 500 },
    () => [cell(), cell(), cell()].join(separator) + random.pick(["\n", "\r\n"]),
  );
  const cells = parse(lines.join(""), { delimiter: separator, record_delimiter: ["\r\n", "\n"] });
  const expected = cells.map((each, row) => ({ line: lines.slice(0, row).join("").split("\n").length, cells: each }));
  for (const stretch of [40, 41, 67, 1 << 20]) expect(rowsOf(lines.join(""), separator, stretch)).toEqual(expected);
});

test("a quote that is left open costs its own row alone", () => {
  expect(rowsOf('1,"open\n2,"b"\n3,5" disk\n4,"open\n5,e', ",", 100).map((row) => row.cells)).toEqual([
    undefined,
    ["2", "b"],
    ["3", '5" disk'],
    undefined,
    ["5", "e"],
  ]);
});

test.each([
  ["1,234.5", "1234.5", undefined, "point"],
  ["1.234,5", undefined, "1234.5", "comma"],
  ["1,234", "1234", "1.234", "open"],
  ["-12.500", "-12.500", "-12500", "open"],
  ["0,125", undefined, "0.125", "comma"],
  ["1234,567", undefined, "1234.567", "comma"],
  ["1.234.567", undefined, "1234567", "comma"],
  ["12,34,567.8", "1234567.8", undefined, "point"],
  ["1\u202f234,5 €", undefined, "1234.5", "comma"],
  ["1'234", "1234", "1234", undefined],
  ["($1,234.50)", "-1234.50", undefined, "point"],
  ["−2,5E-3", undefined, "-2.5E-3", "comma"],
  ["7-", "-7", "-7", undefined],
  ["1,23,4", undefined, undefined, undefined],
  ["1 2", undefined, undefined, undefined],
  ["1$2", undefined, undefined, undefined],
  ["5¢", undefined, undefined, undefined],
  ["(-5)", undefined, undefined, undefined],
  ["-", undefined, undefined, undefined],
])("%s is %s with a point and %s with a comma", (cell, ...expected) => {
  expect([plainNumber(cell, "point"), plainNumber(cell, "comma"), markShownBy(cell)]).toEqual(expected);
});
