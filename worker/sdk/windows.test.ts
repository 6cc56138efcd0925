import { expect, test } from "vitest";
import { Random } from "../../cli/generators/random.js";
import { TestDriver } from "../testing/index.js";
import { field, Period, pipeline, record, sliding, tumbling, windowed } from "./index.js";

const Word = record({ key: field.text(), text: field.text(), time: field.time() });
const Text = record({ key: field.text(), period: Period, text: field.text() });
const start = () => ({ text: "" });
const concatenate = (earlier, later) => ({ text: earlier.text + later.text });

/** Joining text shows a wrong order as well as a wrong set. */
const texts = pipeline<any>((flow, { window, keyed = true }) => {
  const output = flow.output("texts", Text);
  windowed<any, string, any, any>(flow, "texts", {
    input: flow.input("words", Word, { time: (word) => word.time }),
    key: keyed ? (word) => word.key : undefined,
    window,
    add(value, word) {
      value.text += word.text;
    },
    close: ({ text }, period, scope) => scope.emit(output, { key: scope.key, period, text }),
  });
});

test.each([
  [10, undefined],
  [10, 10],
  [50, 10],
  [25, 10],
  [4, 10],
  [40, 1],
])("windows of %d sliding by %s hold what a filter over all records gives", async (size, slide) => {
  const random = new Random(size);
  const window = slide ? sliding(size, slide, start, concatenate) : tumbling(size, start);
  const driver = new TestDriver(texts, { window }, { time: { outOfOrderness: 8 } });
  const words: any[] = [];
  for (let index = 0, now = -100; index < 300; index++) {
    now += random.chance(0.03) ? 120 : random.integer(0, 3);
    words.push({ key: random.pick(["a", "__proto__"]), text: `${index},`, time: now - random.integer(0, 8) });
    driver.push("words", words[index]);
    if (random.chance(0.05)) await driver.crashAndRestore();
  }
  words.sort((a, b) => a.time - b.time);
  const expected: object[] = [];
  for (let end = -200; end <= words.at(-1).time + size; end += window.slide) {
    for (const key of ["__proto__", "a"]) {
      const held = words.filter((word) => word.key === key && word.time >= end - size && word.time < end);
      const text = held.map((word) => word.text).join("");
      if (text) expected.push({ key, period: { start: end - size, end }, text });
    }
  }
  expect(driver.end().output("texts")).toEqual(expected);
});

test("a long sliding window merges a fixed number of times for each slide", () => {
  let merges = 0;
  const window = sliding(1000, 1, start, () => ({ text: String(++merges) }));
  const words = Array.from({ length: 3000 }, (_, time) => ({ key: "a", text: "x", time }));
  expect(
    new TestDriver(texts, { window })
      .push("words", ...words)
      .end()
      .lines("texts"),
  ).toHaveLength(3999);
  expect(merges).toBeLessThan(4 * 3000);
});

test("years without a record give no windows, and without a key all records share theirs", () => {
  const driver = new TestDriver(texts, { window: sliding(2, 1, start, concatenate), keyed: false });
  driver.push(
    "words",
    { key: "a", text: "1", time: 0 },
    { key: "b", text: "2", time: 1 },
    { key: "a", text: "3", time: 1e12 },
  );
  expect(
    driver
      .end()
      .output("texts")
      .map((each) => each.text),
  ).toEqual(["1", "12", "2", "3", "3"]);
});

test.each([0, -5, 1.5, Number.NaN])("refuses a size of %d", (size) => {
  expect(() => tumbling(size, start)).toThrow("whole milliseconds");
  expect(() => sliding(10, size, start, concatenate)).toThrow("whole milliseconds");
});
