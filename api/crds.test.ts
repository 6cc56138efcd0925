import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { crdFiles } from "./crds.js";

test.each([...crdFiles()])("%s is what `npm run crds` writes", (path, text) => {
  expect(readFileSync(path, "utf8")).toBe(text);
});
