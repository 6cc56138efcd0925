import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { SUITES } from "../suites/index.js";
import { withSection } from "./page.js";

test("a section is replaced, and the text around it stays", () => {
  const page = "a\n<!-- x -->\nold\n<!-- /x -->\n<!-- y -->\nkept\n<!-- /y -->\n";
  expect(withSection(page, "x", "$& new")).toBe(page.replace("old", () => "$& new"));
  expect(() => withSection(page, "z", "new")).toThrow("no <!-- z -->");
});

test.each(Object.keys(SUITES))("the page has a place for the suite %s", (name) => {
  const page = readFileSync(new URL("../../docs/reference/performance.md", import.meta.url), "utf8");
  expect(withSection(page, name, "the new table")).toContain("the new table");
});
