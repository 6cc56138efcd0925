import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { PAGE, withStateDiagram } from "./state-diagram.js";

test("the state diagram is what `npm run crds` draws", () => {
  const page = readFileSync(PAGE, "utf8");
  expect(page).toBe(withStateDiagram(page));
});
