import { existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkForCluster, parseManifest } from "../../api/manifest/manifest.js";
import { PIPELINE_KINDS } from "../../api/schema/pipeline-kinds.js";
import { streamjob } from "../../test/cli.js";
import { scratchDir } from "../../test/stack/processes.js";

test.each(PIPELINE_KINDS)("init %s writes what its printed command runs, and a cluster takes", (kind) => {
  const cwd = scratchDir("init");
  const { status, stdout } = streamjob(["init", kind], { cwd });
  expect(status).toBe(0);
  const [command, args] = /streamjob (run .*)/.exec(stdout)!;
  const run = streamjob(args.split(" "), { cwd });
  expect(run.stderr).toMatch(/^\S+: [1-9]\d* read, [1-9]\d* written, 0 late, 0 rejected.*\n$/);
  expect(run.status).toBe(0);

  const text = readFileSync(join(cwd, "job.yaml"), "utf8");
  const { spec } = parseManifest(text);
  checkForCluster(spec);
  expect(spec.pipelines.map((pipeline) => pipeline.kind)).toEqual([kind]);
  expect(text).toContain(command);
  expect(text).toMatch(/brokers: \[kafka:9092\] # Bootstrap servers/);
  expect(text).not.toContain("examples/");
  expect(JSON.parse(readFileSync(/\$schema=(.*)/.exec(text)![1], "utf8")).title).toBe("StreamJob");
});

test("the custom starter keeps an exact sum for each account", () => {
  const cwd = scratchDir("init");
  streamjob(["init", "custom"], { cwd });
  streamjob(["run", "job.yaml", "--in", "payments=payments.jsonl", "--out", "."], { cwd });
  const lines = readFileSync(join(cwd, "budgets.balances.jsonl"), "utf8").trim().split("\n");
  expect(lines.map((line) => JSON.parse(line).left)).toEqual(["400", "974.5", "-50.25"]);
});

test("it takes a kind as the examples spell it, and makes the folder", () => {
  const cwd = scratchDir("init");
  expect(streamjob(["init", "order-book", "Ann's/job"], { cwd }).stdout).toContain("cd 'Ann'\\''s/job'\n");
  expect(readdirSync(join(cwd, "Ann's/job"))).toEqual(["job.yaml", "orders.jsonl"]);
});

test("it writes nothing where one of its files exists, or a link of that name", () => {
  const cwd = scratchDir("init");
  writeFileSync(join(cwd, "quotes.jsonl"), "mine");
  symlinkSync("elsewhere", join(cwd, "bars.jsonl"));
  expect(streamjob(["init", "ta"], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("it would overwrite quotes.jsonl, bars.jsonl"),
  });
  expect(readdirSync(cwd)).toEqual(["bars.jsonl", "quotes.jsonl"]);
  expect(readFileSync(join(cwd, "quotes.jsonl"), "utf8")).toBe("mine");
});

test("it names the nearest kind for an unknown one", () => {
  const cwd = scratchDir("init");
  expect(streamjob(["init", "tickr", "job"], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('did you mean "ticker"?'),
  });
  expect(existsSync(join(cwd, "job"))).toBe(false);
});
