import { createHash } from "node:crypto";
import { copyFileSync, mkdtempSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { fingerprintOf, ifUnchanged } from "./fingerprints.js";

const folder = mkdtempSync(join(tmpdir(), "streamjob-fingerprints-"));
afterAll(() => rmSync(folder, { recursive: true }));

const CONTENT = Buffer.alloc(1_000_000, "a record\n");

async function settledFile(name: string) {
  const file = join(folder, name);
  writeFileSync(file, CONTENT);
  utimesSync(file, 1e9, 1e9);
  await expect.poll(() => fingerprintOf(file).stamp).toBeDefined();
  return file;
}

test("a file that nobody has touched is not read again", async () => {
  const file = await settledFile("untouched");
  const unreadable = { ...fingerprintOf(file), digest: "no reading gives this" };
  expect(await ifUnchanged(file, unreadable)).toBe(unreadable);
});

test.each([0, 500_000, 999_999])("a change of byte %i is noticed, with the size and the time as before", async (at) => {
  const file = await settledFile(`changed-${at}`);
  const before = fingerprintOf(file);
  writeFileSync(file, Buffer.from(CONTENT).fill("!", at, at + 1));
  utimesSync(file, 1e9, 1e9);
  expect(await ifUnchanged(file, before)).toBeUndefined();
});

test("a copy is the same file, by today's digest and by the first release's", async () => {
  const file = await settledFile("original");
  copyFileSync(file, `${file}.copy`);
  const sha256 = (bytes: Buffer) => ({ digest: createHash("sha256").update(bytes).digest("hex") });
  expect(await ifUnchanged(`${file}.copy`, fingerprintOf(file))).toBeDefined();
  expect(await ifUnchanged(`${file}.copy`, sha256(CONTENT))).toBeDefined();
  expect(await ifUnchanged(`${file}.copy`, sha256(CONTENT.subarray(1)))).toBeUndefined();
});
