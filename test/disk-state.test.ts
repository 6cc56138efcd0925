import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { Random } from "../cli/generators/random.js";
import { LocalPipeline } from "../worker/runtime/local/local-pipeline.js";
import { RunCheckpoints } from "../worker/runtime/local/run-checkpoints.js";
import { batchOf } from "../worker/runtime/ports/batch.js";
import { DiskBackend } from "../worker/runtime/state/disk/disk-backend.js";
import { field, pipeline, record } from "../worker/sdk/index.js";
import { MemoryStore } from "../worker/testing/memory-store.js";
import { spawnSync } from "./blocking.js";
import { CLI, jobFolder, streamjob } from "./cli.js";
import { SUBJECTS, Workload } from "./end-to-end/workload.js";
import { openScratch } from "./scratch.js";
import { versionOf } from "./simulation/version.js";

/** Every record written, in order. `cacheOfStart` picks a cache size, or none for memory, at each start. */
async function results(name: string, cacheOfStart: (random: Random) => number | undefined, crashes: boolean) {
  const subject = SUBJECTS[name];
  const { pipelines } = await versionOf([{ name, ...subject.spec }]);
  const workload = new Workload({ [name]: subject });
  const random = new Random(1);
  const store = new MemoryStore();
  const written: string[] = [];
  const start = async () => {
    const cacheBytes = cacheOfStart(random);
    const backend =
      cacheBytes === undefined ? undefined : new DiskBackend(openScratch, { cacheBytes, diskBytes: undefined });
    onTestFinished(() => backend?.close());
    const write = (output, _, json) => written.push(`${output.name} ${json}`);
    const pipeline = new LocalPipeline({ ...pipelines[0], backend }, { write, warn() {} });
    const checkpoints = new RunCheckpoints<{ step: number; length: number }>(store);
    const { step, length } = (await checkpoints.restore(pipeline.tasks, () => {})) ?? { step: 0, length: 0 };
    written.length = length;
    return { pipeline, checkpoints, step };
  };

  const steps = Array.from({ length: 20 }, (_, step) => workload.until(3000 * (step + 1)));
  let running = await start();
  let restores = 0;
  while (running.step < steps.length) {
    const { pipeline, checkpoints } = running;
    const made = steps[running.step++];
    for (const [input, kind] of Object.entries(subject.inputs)) {
      const lines = made.filter((each) => each.kind === kind).map((each) => each.value);
      if (lines.length > 0) pipeline.read(input, batchOf(lines, 1), Date.now());
      if (pipeline.input(input).source.input.table) pipeline.exhaust(input);
    }
    if (!crashes) continue;
    if (running.step % 2 === 0) await checkpoints.save(pipeline.tasks, { step: running.step, length: written.length });
    if (running.step !== 3 + 4 * restores) continue;
    running = await start();
    restores++;
  }
  running.pipeline.end();
  return written;
}

test.each(Object.keys(SUBJECTS))("%s writes the same on disk, through crashes and changes of backend", async (name) => {
  const expected = await results(name, () => undefined, false);
  expect(expected.length).toBeGreaterThan(20);
  expect(await results(name, () => 0, true)).toEqual(expected);
  let starts = 0;
  expect(await results(name, () => [20_000, undefined][starts++ % 2], true)).toEqual(expected);
});

test.each([
  ["another pipeline evicts", 0, "innocent", 1],
  ["its own pipeline evicts", 0, "guilty", 1],
  ["is measured", 2 ** 20, "guilty", 0],
])(
  "state that cannot be stored names its own pipeline, when the key is one that %s",
  async (_, cacheBytes, next, key) => {
    const keeping = (value: unknown) =>
      pipeline((flow) => {
        flow
          .stage<string, any>("keep", { start: () => ({}) })
          .on(flow.input("in", record({ key: field.text() }), { grain: "none" }), {
            key: ({ key }) => key,
            // The first calls are all looked at, so it comes later.
            handle: (_, scope) =>
              void Object.assign(
                scope.state,
                { calls: (scope.state.calls ?? 0) + 1 },
                scope.state.calls === 99 && { value },
              ),
          });
      })({});
    const { pipelines } = await versionOf([
      { name: "guilty", graph: keeping(new Date()) },
      { name: "innocent", graph: keeping(1) },
    ]);
    const backend = new DiskBackend(openScratch, { cacheBytes, diskBytes: undefined });
    onTestFinished(() => backend.close());
    const running = pipelines.map((setup) => new LocalPipeline({ ...setup, backend }, { write() {}, warn() {} }));
    const read = (name: string, key: number, times: number) =>
      running
        .find(({ setup }) => setup.name === name)!
        .read("in", batchOf(Array(times).fill(`{"key":"k${key}"}`), 1), Date.now());
    read("guilty", 0, 100);
    expect(() => read(next, key, 1000)).toThrow(
      /^pipeline guilty, stage keep, cannot be checkpointed at key k0: state cannot hold a Date/,
    );
  },
);

describe("a file run", () => {
  const RUN = ["run", "job.yaml", "--in", "payments=payments", "--out", "out"];
  const pipelines = [{ name: "p", custom: { module: resolve(import.meta.dirname, "../bench/accounts.mjs") } }];
  const payments = (count: number, keys = count) =>
    Array.from(
      { length: count },
      (_, at) => `{"account":"a${at % keys}","amount":1,"timestamp":${1.7e12 + at}}\n`,
    ).join("");
  const run = (cwd: string, ...flags: string[]) =>
    streamjob([...RUN, ...flags], { cwd, env: { ...process.env, STREAMJOB_STATE_DIR: join(cwd, "scratch") } });

  test("stops with a clear error at its disk limit, and goes on from its checkpoint in memory", () => {
    const spec = { pipelines, checkpoints: { interval: "1ms" } };
    const state = { backend: "disk", cache: "1Mi", diskLimit: "3Mi" };
    const cwd = jobFolder({ ...spec, state }, { payments: payments(40_010, 40_000) });
    const { status, stderr } = run(cwd, "--state", "state");
    expect(stderr).toContain("the state has filled its 3 MiB of disk. Raise spec.state.diskLimit");
    expect(status).toBe(1);
    expect(readdirSync(join(cwd, "scratch"))).toEqual([]);
    expect(readdirSync(join(cwd, "state/runs"))).not.toEqual([]);

    writeFileSync(join(cwd, "job.yaml"), readFileSync(join(jobFolder(spec), "job.yaml")));
    expect(run(cwd, "--state", "state")).toMatchObject({
      status: 0,
      stderr: "p: 40010 read, 10 written, 0 late, 0 rejected\n",
    });
  });

  test("names the folder when the disk refuses a write", () => {
    const cwd = jobFolder({ pipelines, state: { backend: "disk", cache: "1Mi" } }, { payments: payments(20_000) });
    const env = { ...process.env, STREAMJOB_STATE_DIR: cwd };
    const limited = ["-c", 'ulimit -f 512; exec "$@"', "sh", process.execPath, CLI, ...RUN];
    const { status, stderr } = spawnSync("sh", limited, { cwd, env, encoding: "utf8" });
    expect(stderr).toContain(`the disk that holds the state, at ${cwd}, failed or is over a quota`);
    expect(status).toBe(1);
  });

  test("in memory warns before it runs out, and names the way out", async () => {
    const cwd = jobFolder({ pipelines }, { payments: payments(500_000) });
    const child = spawn(process.execPath, ["--max-old-space-size=192", CLI, ...RUN], { cwd });
    const [said] = await once(child.stderr, "data");
    child.kill("SIGKILL");
    expect(String(said)).toContain("over 60% of the heap of 192 MiB is in use. Set spec.state.backend: disk");
  });
});
