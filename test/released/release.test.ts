import { join } from "node:path";
import { expect, test } from "vitest";
import { run, scratchDir } from "../stack/processes.js";
import { whyNoRelease } from "./release.js";

test("a checkout without the released commit says what it lacks", async () => {
  const cwd = scratchDir("checkouts");
  const commit = "git -C whole -c user.name=test -c user.email=test@localhost commit -q --allow-empty -m";
  const script = `mkdir unpacked; git init -q whole; ${commit} 1; ${commit} 2; git clone -q --depth 1 "file://$PWD/whole" shallow`;
  await run("sh", ["-ec", script], { cwd, env: { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" } });
  expect(whyNoRelease(join(cwd, "unpacked"))).toContain("a clone of the repository");
  expect(whyNoRelease(join(cwd, "shallow"))).toContain("git fetch --unshallow");
  expect(whyNoRelease(join(cwd, "whole"))).toContain("not in this repository's history");
});
