import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { parseManifest } from "../api/manifest/manifest.js";
import { Random } from "../cli/generators/random.js";
import { loadPipelines } from "../worker/loader/load-pipelines.js";
import { LocalPipeline } from "../worker/runtime/local/local-pipeline.js";
import { RunCheckpoints } from "../worker/runtime/local/run-checkpoints.js";
import { batchOf } from "../worker/runtime/ports/batch.js";
import { sideOutputs } from "../worker/runtime/task/emitter.js";
import { inputsOf } from "../worker/runtime/task/setup.js";
import { MemoryStore } from "../worker/testing/memory-store.js";
import { caseFiles, caseManifest, caseNames, casePaths, readLines } from "./cases.js";
import { firstDeviation } from "./cases-compare.js";
import { streamjob } from "./cli.js";
import { fileRun, groupBy } from "./end-to-end/support.js";
import { scratchDir } from "./stack/processes.js";

/** Feeds the case in seeded batches, and after some of them goes on from a snapshot in a new pipeline. */
async function runWithRestores(name: string, seed: number) {
  const random = new Random(seed);
  const [setup] = await loadPipelines(parseManifest(readFileSync(caseManifest(name))).spec, ".");
  const inputs = caseFiles(name, "in");
  const written: Record<string, string[]> = {};
  const write = (output: { name: string }, _: unknown, json: string) => {
    written[output.name] ??= [];
    written[output.name].push(json);
  };
  const store = new MemoryStore();
  let pipeline = new LocalPipeline(setup, { write, warn() {} });
  let checkpoints = new RunCheckpoints<null>(store);
  let restores = 0;

  const read = Object.fromEntries(Object.keys(inputs).map((input) => [input, 0]));
  for (const input of inputsOf(setup)) if (!inputs[input.name]) pipeline.exhaust(input.name);
  for (
    let open = Object.keys(inputs);
    open.length > 0;
    open = open.filter((input) => read[input] < inputs[input].length)
  ) {
    const input = pipeline.furthestBehind(open);
    const size = random.integer(1, Math.ceil(inputs[input].length / 15));
    pipeline.read(input, batchOf(inputs[input].slice(read[input], read[input] + size), read[input] + 1), Date.now());
    read[input] += size;
    if (read[input] >= inputs[input].length) pipeline.exhaust(input);
    await checkpoints.save(pipeline.tasks, null);
    if (restores > 0 && random.chance(0.5)) continue;
    pipeline = new LocalPipeline(setup, { write, warn() {} });
    checkpoints = new RunCheckpoints(store);
    await checkpoints.restore(pipeline.tasks, () => {});
    restores++;
  }
  pipeline.end();
  return { written, outputs: [...setup.graph.outputs, ...Object.values(sideOutputs(true))] };
}

describe("the conformance cases", () => {
  test("are there", () => expect(caseNames.length).toBeGreaterThanOrEqual(24));

  test.each(caseNames)("%s holds", (name) => {
    const out = scratchDir("case");
    const inputs = casePaths(name, "in").flatMap(([input, path]) => ["--in", `${input}=${path}`]);
    const { status, stderr } = streamjob(["run", caseManifest(name), ...inputs, "--out", out]);
    expect(status, stderr).toBe(0);
    for (const [output, expected] of Object.entries(caseFiles(name, "expected"))) {
      const file = join(out, `p.${output}.jsonl`);
      expect(firstDeviation(expected, existsSync(file) ? readLines(file) : []), output).toBeUndefined();
    }
  });

  test.each(caseNames)("%s gives the same with snapshots and restores at random points", async (name) => {
    const job = parse(readFileSync(caseManifest(name), "utf8"));
    const unbroken = fileRun(job.spec.pipelines, caseFiles(name, "in"));
    for (const seed of [1, 2]) {
      const { written, outputs } = await runWithRestores(name, seed);
      for (const { name: output, key } of outputs) {
        // Keys may interleave in another way, as the batches differ.
        const byKey = (lines: string[]) => groupBy(lines, key ?? (() => ""));
        // Only a run on files names the file that a record was set aside from.
        const expected = unbroken(`p.${output}`).map((line) => line.replace(/"file":"\w+",(?="line")/, ""));
        expect(byKey(written[output] ?? []), `${output}, seed ${seed}`).toEqual(byKey(expected));
      }
    }
  });
});
