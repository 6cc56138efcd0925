import { readdirSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { jobFolder, streamjob } from "../../test/cli.js";
import { scratchDir } from "../../test/stack/processes.js";
import { canonical, isWithin } from "../../worker/formats/compare/values.js";
import { NumberText } from "../../worker/formats/json/document.js";
import { SortedLines } from "./sorted-lines.js";

function compare(before: string | Buffer, after: string | Buffer, flags: string, env = {}) {
  const cwd = jobFolder({}, { before, after });
  return streamjob(["compare", "before", "after", ...flags.split(" ")], { cwd, env: { ...process.env, ...env } });
}
const lines = (...records: object[]) => records.map((record) => JSON.stringify(record)).join("\n");

test("reports added, missing, changed and doubled records in any order, and exits 1", () => {
  const { status, stdout } = compare(
    lines({ k: 1, v: { a: 1 } }, { k: 2, v: { a: 2 } }, { k: 3, v: [1, 2] }, { k: 5, at: 1 }),
    lines({ at: 2, k: 5 }, { k: 4 }, { k: 3, v: [1, 2, null] }, { k: 1, v: { a: "x\u001b" } }, { k: 5 }),
    "--key k --ignore at",
  );
  expect(stdout.split("\n")).toEqual([
    "changed k=1 (old line 1; new line 4)",
    '  v.a: 1 -> "x\\u001b"',
    "missing k=2 (old line 2)",
    "changed k=3 (old line 3; new line 3)",
    "  v: a list of 2 -> a list of 3",
    "added k=4 (new line 2)",
    "added k=5 (new line 5)",
    "",
    "old: 4 records of before",
    "new: 5 records of after. 1 repeat an earlier one's key",
    "changed fields: v.a (1), v (1)",
    "equal, but of another type or absent on one side: v",
    "1 same, 2 added, 1 missing, 2 changed",
    "",
  ]);
  expect(status).toBe(1);
});

test("takes a gzipped JSON array against a table, and other spellings of a value", () => {
  const json = '[{"id":9007199254740993,\n"w":{"end":"2024-01-02T15:00:01Z"},"p":"1.50","none":null}]';
  const table = "id,w.end,p,none\n9007199254740993,2024-01-02T16:00:01.000+01:00,1.5,\n";
  const { status, stdout } = compare(gzipSync(json), table, "--key id,w.end");
  expect(stdout).toContain("absent on one side: p\n1 same, 0 added, 0 missing, 0 changed");
  expect(status).toBe(0);
  const other = compare(json, table.replace("993", "992"), "--key id -o json");
  expect(JSON.parse(other.stdout)).toMatchObject({ added: 1, missing: 1, same: 0 });
});

test("a tolerance is for doubles only", () => {
  const within = (a: string, b: string, absolute = 0) =>
    isWithin({ relative: 1e-9, absolute }, new NumberText(a), new NumberText(b));
  expect([within("100", "100.00000001"), within("1e300", "1.0000000001e300")]).toEqual([true, true]);
  expect([within("1e-15", "0.0"), within("1e-15", "0.0", 1e-12)]).toEqual([false, true]);
  expect([within("9007199254740993", "9007199254740992"), within("1e999", "1.5")]).toEqual([false, false]);
  expect(within("1.00000000000000000001", "1.0")).toBe(false);
  expect(isWithin({ relative: 1, absolute: 1 }, "1.1", "1.2")).toBe(false);
  expect(canonical("007")).not.toBe(canonical("7"));
  expect(canonical("2024-01-02T15:00:00.000000001Z")).not.toBe(canonical("2024-01-02T15:00:00Z"));
  expect(canonical("1E+2")).toBe(canonical("100.00"));
});

test("a range leaves the warm-up out, and tells where it ends", () => {
  const side = (...values: number[]) => lines(...values.map((v, n) => ({ t: `2024-01-02T15:00:0${n}Z`, v })));
  const run = (flags: string) =>
    compare(side(1, 2, 3, 4), side(9, 2.1, 3.0000001), `--key t --tolerance 1e-6 --range t${flags}`);
  expect(run("").stdout).toContain('the last change is at t "2024-01-02T15:00:01Z"');
  expect(run(" --from 2024-01-02T15:00:02Z").stdout).toContain("1 same, 0 added, 1 missing, 0 changed");
  expect(run(` --from ${Date.UTC(2024, 0, 2, 15, 0, 2)} --to 2024-01-02T15:00:03Z`).status).toBe(0);
  expect(run(" --from 2025-01-01T00:00:00Z")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no record"),
  });
});

test("what cannot be read is a difference, and a wrong key or file is an error", () => {
  const broken = compare('{"k":1}\n{"k":}\n', '{"k":1}\n', "--key k");
  expect(broken).toMatchObject({ status: 1, stdout: expect.stringMatching(/^unreadable .* \(old line 2\)/) });
  expect(compare('{"k":1}', '{"k":1}', "--key id")).toMatchObject({
    status: 2,
    stderr: "error: no record of before has id. The first has: k\n",
  });
  expect(streamjob(["compare", "no-such", "neither", "--key", "k"]).status).toBe(2);
});

test("sides that are larger than the heap are compared, and no file is left", () => {
  const count = 60_000;
  const side = (step: number) =>
    Array.from({ length: count }, (_, n) => `{"k":${(n * step) % count},"pad":"${"x".repeat(1500)}"}\n`).join("");
  const env = { NODE_OPTIONS: "--max-old-space-size=80", TMPDIR: scratchDir("compare") };
  const { stdout } = compare(side(1), side(7).replace('"k":700,', '"k":-1,'), "--key k", env);
  expect(stdout).toContain("59999 same, 1 added, 1 missing, 0 changed");
  expect(readdirSync(env.TMPDIR)).toEqual([]);
});

test("lines are sorted through more runs than are merged at once", () => {
  const given = Array.from({ length: 5000 }, (_, n) => `${(n * 7919) % 1000} é😀`.repeat(n % 500 ? 1 : 20_000));
  const sorter = new SortedLines(1000);
  for (const line of given) sorter.add(line);
  expect([...sorter.sorted()]).toEqual(given.sort());
  sorter.close();
});
