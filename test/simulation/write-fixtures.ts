// npx tsx test/simulation/write-fixtures.ts: stores the fixtures of a new format version.
import assert from "node:assert/strict";
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runOnFiles } from "../../worker/file-run/file-run.js";
import { StateFolder } from "../../worker/file-run/state-folder.js";
import { FORMAT_VERSION } from "../../worker/runtime/checkpoint/sealed.js";
import {
  dumpWorld,
  FIXTURES,
  type FileRunFixture,
  type JobFixture,
  manifestOf,
  readFiles,
  send,
  writeFixture,
} from "./fixture.js";
import { KINDS } from "./kinds.js";
import { resultsOf } from "./results.js";
import { SimulatedOperator } from "./simulated-operator.js";
import { referenceFor } from "./story.js";
import { versionOf } from "./version.js";
import { type InputRecord, workloadOf } from "./workload.js";
import { simulate } from "./world.js";

const [SAVEPOINT_AT, KILL_AT] = [3400, 5600];
/** Longer than a transaction can stay open. */
const SETTLE_MS = 11_000;

/** The kind's first workload with several busy partitions, by turns keyed and repartitioned. */
async function plainWorkload(kind: number): Promise<number> {
  const wanted = KINDS[kind].socket
    ? /none/
    : new RegExp(`[23] partitions, ${kind % 2 ? "keyed" : "repartitioned"}, none$`);
  for (let number = kind; ; number += KINDS.length) {
    const { description, records, partitions } = await workloadOf(number);
    const tail = records.filter(({ at }) => at > KILL_AT - 1000 && at < KILL_AT);
    const count = (name: (record: InputRecord) => string) => new Set(tail.map(name)).size;
    const allBusy = count(({ input, partition }) => input + partition) === partitions * count(({ input }) => input);
    if (wanted.test(description) && allBusy) return number;
  }
}

async function jobFixture(number: number): Promise<JobFixture> {
  const { workload, expected: whole } = await referenceFor(number);
  const { kind, pipeline, outputs, finalOnly } = workload;
  const between = (from: number, to: number) =>
    workload.records.filter(({ at, aborted }) => at >= from && at < to && !aborted);
  const input = {
    beforeSavepoint: between(0, SAVEPOINT_AT),
    beforeKill: between(SAVEPOINT_AT, KILL_AT),
    afterKill: between(KILL_AT, Number.POSITIVE_INFINITY),
  };
  const version = await versionOf([pipeline], { checkpoints: { interval: "1h" } });
  return simulate(number, async (world) => {
    for (const topic of kind.socket ? [] : Object.keys(kind.inputs)) world.kafka.create(topic, workload.partitions);
    // Each part is sent at once, and none of its records may be from the future.
    await world.sleep(SAVEPOINT_AT);
    send(world, input.beforeSavepoint);
    const job = new SimulatedOperator(world).deploy(version, 2);
    await world.sleep(SAVEPOINT_AT);
    const savepoint = await job.finalSavepoint();
    await world.sleep(200);
    const before = resultsOf(world, workload);
    job.command({});
    send(world, input.beforeKill);
    await world.sleep(KILL_AT - SAVEPOINT_AT);
    job.halt();
    await world.sleep(SETTLE_MS);
    assert.notDeepEqual(resultsOf(world, workload), before, "the journal's tail holds no results");
    const since = Object.entries(whole).map(([name, records]) => {
      const isFinal = finalOnly.includes(name.split(" ")[0]);
      return [name, records.slice(isFinal && records[0] !== before[name]?.[0] ? 0 : before[name]?.length)];
    });
    const expected = { whole, sinceSavepoint: Object.fromEntries(since) };
    return { pipeline, outputs, finalOnly, savepoint, input, expected, ...dumpWorld(world) };
  });
}

async function fileRunFixture({ pipeline, input }: JobFixture): Promise<FileRunFixture> {
  const folder = mkdtempSync(join(tmpdir(), "streamjob-fixture-"));
  const lines = (records) => records.map(({ value }) => `${value}\n`).join("");
  const [name] = Object.keys(pipeline.inputs);
  // Blank lines put the halves in different batches, and pack to nothing.
  const gap = `${" ".repeat(1023)}\n`.repeat(3000);
  writeFileSync(
    join(folder, "in.jsonl"),
    lines(input.beforeSavepoint) + gap + lines([...input.beforeKill, ...input.afterKill]),
  );
  writeFileSync(join(folder, "job.yaml"), manifestOf(pipeline));
  const files = new Map([[`main.${name}`, [join(folder, "in.jsonl")]]]);
  const { spec, pipelines } = await versionOf([pipeline]);
  const request = { pipelines, files, spec: { ...spec, checkpoints: { ...spec.checkpoints, interval: 0 } }, warn() {} };

  const state = await StateFolder.claim(join(folder, "state"), JSON.parse(manifestOf(pipeline)).spec.pipelines, files);
  let batches = 0;
  const onProgress = () => assert.ok(++batches < 2, "stopped halfway");
  await assert.rejects(
    runOnFiles({ ...request, state, outFolder: join(folder, "out"), onProgress }),
    /stopped halfway/,
  );
  state.release();
  const stopped = readFiles(folder);
  await runOnFiles({ ...request, outFolder: join(folder, "unbroken"), onProgress() {} });
  const expected = readFiles(join(folder, "unbroken"));
  rmSync(folder, { recursive: true });
  return { flags: ["--in", `${name}=in.jsonl`, "--out", "out", "--state", "state"], files: stopped, expected };
}

const folder = join(FIXTURES, `format-${FORMAT_VERSION}`);
if (existsSync(folder)) {
  console.error(`${folder} exists. Its fixtures stand for state that users have, so they are never written again.`);
  process.exit(1);
}
const fixtures = new Map<string, JobFixture | FileRunFixture>();
for (const [index, { name, options }] of KINDS.entries()) {
  // A fixture holds a manifest, and no code.
  if ("graph" in options) continue;
  const fixture = await jobFixture(await plainWorkload(index));
  const file = name.replaceAll(" ", "-");
  fixtures.set(`${file}.job.json.gz`, fixture);
  if ("doors" in options || "ticker" in options)
    fixtures.set(`${file}.file-run.json.gz`, await fileRunFixture(fixture));
}
mkdirSync(folder, { recursive: true });
for (const [file, fixture] of fixtures) writeFixture(join(folder, file), fixture);
