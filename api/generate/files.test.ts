import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { generatedFiles } from "./files.js";

test.each([...generatedFiles()])("%s is what `npm run crds` writes", (path, text) => {
  expect(readFileSync(path, "utf8")).toBe(text);
});
