import { expect, test } from "vitest";
import { field, record } from "../../../sdk/index.js";
import { foldsSignature } from "./signatures.js";

const source = { kind: "input", name: "in", type: record({ k: field.text(), t: field.time() }), timeField: "t" };
const stage: any = { subscriptions: [{ source, handler: { fold: { key: "k", pane: 1000, declared: [] } } }] };
const signatureWith = (fit: object) => foldsSignature(stage, { fits: new Map([["in", fit]]) } as any);

test("a fold's signature stays what stored plans have, and changes with each option that decides how a record is read", () => {
  expect(signatureWith({ rename: { k: "key" }, timeZone: "UTC", sort: true })).toBe("1b22594d50e2");
  const fits = [
    {},
    { rename: { k: ["a", "b"] } },
    { values: { k: { a: "b" } } },
    { values: { k: { a: "c" } } },
    { timeFormat: "yyyyMMdd" },
    { recordsAt: "k" },
    { columns: ["k"] },
    { transform: (each) => each },
    { transform: () => null },
  ];
  expect(new Set(fits.map(signatureWith)).size).toBe(fits.length);
  expect(signatureWith({ values: { k: { a: 1, b: 2 } } })).toBe(signatureWith({ values: { k: { b: 2, a: 1 } } }));
});
