import { expect, test } from "vitest";
import { scaleOf } from "./scale.js";

test.each([
  [["0.00001231", "0.00001239"], {}, "0.00001230 0.00001232 0.00001234 0.00001236 0.00001238 0.00001240"],
  [[104250.5, 104251], { steps: 2 }, "104,250.5 104,251.0"],
  [["1000100", "1003000"], { steps: 3 }, "1,000,000 1,001,000 1,002,000 1,003,000"],
  [["9007199254740993", "9007199254740992"], { steps: 1 }, "9,007,199,254,740,992 9,007,199,254,740,993"],
  [[-1e-7, 3e-7], { steps: 2, fromZero: true }, "-0.0000002 0.0000000 0.0000002 0.0000004"],
  [[4_200_000], { steps: 3, fromZero: true }, "0 2M 4M 6M"],
  [[1], { fromZero: true, finest: "1" }, "0 1"],
  [["2.4553", "2.4553"], {}, "2.4552 2.4553 2.4554"],
  [[0], { fromZero: true }, "0 1"],
  [[], {}, "-1 0 1"],
])("the axis of %j", (amounts, options, expected) => {
  const { first, labels, place } = scaleOf(amounts, options);
  expect(labels.join(" ")).toBe(expected);
  for (const amount of amounts) {
    expect(place(amount)).toBeGreaterThanOrEqual(first);
    expect(place(amount)).toBeLessThanOrEqual(first + labels.length - 1);
  }
});
