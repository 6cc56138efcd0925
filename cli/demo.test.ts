import { expect, it } from "vitest";
import { spawnSync } from "../test/blocking.js";

it("the demo runs six pipelines, shows a book and their counts, and ends", () => {
  const { status, stdout, stderr } = spawnSync(process.execPath, ["--import", "tsx", "cli/demo.ts"], {
    encoding: "utf8",
  });
  expect(status, stderr).toBe(0);
  for (const pipeline of ["books", "tickers", "ta", "pairs", "building", "shop"]) {
    expect(stderr).toMatch(new RegExp(`^${pipeline}: [1-9]\\d* read, [1-9]\\d* written, 0 late, 0 rejected`, "m"));
  }
  const tables = stdout.split(/\n\n+/).filter((part) => /^[A-Z][a-z ]+: /.test(part));
  const rows = tables.map((table) => table.split("\n").slice(2));
  expect(rows.map((each) => each.length)).toEqual([5, 3, 3, 3, 3, 3]);
  const levels = rows[0].map((row) => row.trim().split(/\s+/).map(Number));
  const prices = [...levels.map(([, bid]) => bid).reverse(), ...levels.map(([, , ask]) => ask)];
  expect(prices).toEqual([...new Set(prices)].sort((a, b) => a - b));
});
