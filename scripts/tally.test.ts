import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../test/stack/paths.js";
import { run, scratchDir } from "../test/stack/processes.js";

const FILES = {
  "plain.test.js": `test("passes", () => {}); test("fails", () => expect(1).toBe(2)); test.skip("skipped", () => {});`,
  "unloadable.test.js": `throw new Error("broken import");`,
  "setup.test.js": `describe("a", () => { beforeAll(() => { throw new Error("no server"); }); test("b", () => {}); });`,
  "teardown.test.js": `afterAll(() => { throw new Error("left over"); }); test("passes", () => {});`,
  "missing.test.js": `beforeAll(() => { throw Object.assign(new Error("Install Maven."), { name: "MissingTool" }); });
    test("a", () => {}); describe("b", () => { test("c", () => {}); });`,
};

test.each([
  { CI: "", passed: 2, failed: 4, skipped: 3 },
  { CI: "true", passed: 2, failed: 6, skipped: 1 },
])("counts every kind of failure, and a missing tool as one only with CI=$CI", async ({ CI, ...counts }) => {
  const cwd = scratchDir("tally");
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(cwd, name), text);
  const TALLY_FILE = join(cwd, "tally.json");
  const args = ["run", "--globals", `--reporter=${join(ROOT, "scripts/tally.mjs")}`];
  const env = { PATH: process.env.PATH, CI, TALLY_FILE };
  await expect(run(join(ROOT, "node_modules/.bin/vitest"), args, { cwd, env })).rejects.toThrow("exited with 1");
  const { failures, ...tally } = JSON.parse(readFileSync(TALLY_FILE, "utf8"));
  expect(tally).toEqual({ ...counts, missing: ["Install Maven."] });
  expect(failures).toHaveLength(counts.failed);
  expect(failures).toContain("setup.test.js > a > b: no server");
});

test("a test that skips itself passes on its reason, and is no failure under CI", async () => {
  const cwd = scratchDir("tally");
  writeFileSync(join(cwd, "a.test.js"), `beforeEach(({ skip }) => skip("No history.")); test("a", () => {});`);
  const env = { PATH: process.env.PATH, CI: "true", TALLY_FILE: join(cwd, "tally.json") };
  const args = ["run", "--globals", `--reporter=${join(ROOT, "scripts/tally.mjs")}`];
  await run(join(ROOT, "node_modules/.bin/vitest"), args, { cwd, env });
  expect(JSON.parse(readFileSync(env.TALLY_FILE, "utf8"))).toMatchObject({
    failed: 0,
    skipped: 1,
    notes: ["No history."],
  });
});
