import { expect, test } from "vitest";
import { change, clockAmong, double, placesToShow, placesToTell, timeTick } from "./format.js";

const T = Date.parse("2024-01-02T23:59:59Z");

test("a double keeps its digits, and loses the noise of its sums", () => {
  expect([0.1 + 0.2, 1.234e-8, 104250.5, 1e21].map((value) => double(value))).toEqual([
    "0.3",
    "0.00000001234",
    "104,250.5",
    "1,000,000,000,000,000,000,000",
  ]);
  expect(double(-0.0001, 2)).toBe("0.00");
});

test("doubles get the places that tell them apart", () => {
  expect(placesToShow([0.00001234, null, 0], 3)).toBe(7);
  expect(placesToShow([0, undefined], 3)).toBe(0);
  expect(placesToTell([2.4553, 2.4559, null], 2)).toBe(3);
  expect(placesToTell([0.3, 0.1 + 0.2], 2)).toBe(2);
});

test("a change too small for two places is not shown as none", () => {
  expect([change("200", "210.5"), change("-8", "-8"), change("104250.5", "104250")]).toEqual([
    "+5.25%",
    "0.00%",
    "-0.0005%",
  ]);
});

test("times have their dates and milliseconds where those tell them apart", () => {
  const texts = (...times: number[]) => times.map(clockAmong(times));
  expect(texts(T - 1000, T)).toEqual(["23:59:58", "23:59:59"]);
  expect(texts(T, T + 500)).toEqual(["23:59:59.000", "23:59:59.500"]);
  expect(texts(T, T + 1000)).toEqual(["2024-01-02 23:59:59", "2024-01-03 00:00:00"]);
  expect([T + 1000, T + 61_000, T + 500].map(timeTick([T, T + 86_400_000]))).toEqual([
    "2024-01-03",
    "2024-01-03 00:01",
    "2024-01-02 23:59:59.500",
  ]);
  expect(timeTick([T - 60_000, T])(T - 59_000)).toBe("23:59:00");
});
