import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { FORMAT_VERSION } from "../../worker/runtime/checkpoint/sealed.js";
import { ROOT } from "../stack/paths.js";
import {
  FIXTURES,
  type FileRunFixture,
  type JobFixture,
  loadWorld,
  manifestOf,
  readFiles,
  readFixture,
  send,
  writeFiles,
} from "./fixture.js";
import { ASIDES, arrange, assertSame, type Results, resultsOf } from "./results.js";
import { SimulatedOperator } from "./simulated-operator.js";
import { versionOf } from "./version.js";
import { simulate, type World } from "./world.js";

const formats = readdirSync(FIXTURES).filter((name) => name.startsWith("format-"));
const stored = (suffix: string) =>
  formats.flatMap((format) =>
    readdirSync(join(FIXTURES, format))
      .filter((name) => name.endsWith(suffix))
      .map((name) => `${format}/${name}`),
  );

function scratch(): string {
  const folder = mkdtempSync(join(tmpdir(), "streamjob-fixture-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

function runIn(cwd: string, flags: readonly string[]) {
  return promisify(execFile)(process.execPath, [join(ROOT, "dist/cli/main.js"), "run", "job.yaml", ...flags], { cwd });
}

async function finish(world: World, job: SimulatedOperator, fixture: JobFixture): Promise<Results> {
  const { beforeSavepoint, beforeKill, afterKill } = fixture.input;
  // Kafka has kept its records. An exchange sends the recent ones again.
  if (fixture.pipeline.feed) send(world, [...beforeSavepoint, ...beforeKill]);
  send(world, afterKill);
  await world.sleep(5000);
  await job.finalSavepoint(true);
  await world.sleep(500);
  return resultsOf(world, fixture);
}

/** A book that is only published again, unchanged, is no difference. */
function assertRest(rest: Results, { expected, finalOnly }: JobFixture, leaveOut: readonly string[] = []): void {
  const outputOf = (name: string) => name.split(" ")[0];
  const wanted = Object.entries(expected.sinceSavepoint)
    .filter(([name]) => !leaveOut.includes(outputOf(name)))
    .map(([name, records]) => [
      name,
      rest[name] && finalOnly.includes(outputOf(name)) ? expected.whole[name] : records,
    ]);
  assertSame(rest, Object.fromEntries(wanted), "the fixture");
}

test("every format version has its fixtures", () => {
  expect(formats.sort()).toEqual(Array.from({ length: FORMAT_VERSION }, (_, index) => `format-${index + 1}`).sort());
});

describe.each(stored(".job.json.gz"))("%s", (name) => {
  const fixture = readFixture<JobFixture>(join(FIXTURES, name));
  const { pipeline, savepoint } = fixture;

  test("goes on from its checkpoints and journal", async () => {
    const version = await versionOf([pipeline]);
    await simulate(1, async (world) => {
      loadWorld(world, fixture, (each) => !each.startsWith(savepoint));
      const job = new SimulatedOperator(world).deploy(version, 2);
      job.halt();
      assertSame(await finish(world, job.deploy(version, 3), fixture), fixture.expected.whole, "the fixture");
    });
  });

  test("starts another job from its savepoint", async () => {
    const version = await versionOf([pipeline]);
    await simulate(1, async (world) => {
      loadWorld(world, fixture, (each) => each.startsWith(savepoint) || each in pipeline.inputs);
      const job = new SimulatedOperator(world, "other").deploy(version, 1, { kind: "savepoint", path: savepoint });
      assertRest(await finish(world, job, fixture), fixture);
    });
  });

  // The service with the rates exists only in the simulation.
  if (pipeline.carts?.rates.url) return;
  test("starts a file run from its savepoint", async () => {
    const folder = scratch();
    const own = Object.entries(fixture.objects).filter(([url]) => url.startsWith(savepoint));
    writeFiles(
      join(folder, "savepoint"),
      Object.fromEntries(own.map(([url, bytes]) => [url.slice(savepoint.length), bytes])),
    );
    writeFileSync(join(folder, "job.yaml"), manifestOf(pipeline, { restoreFrom: "savepoint" }));
    // A record is late by its own partition, and a file is a new one.
    const records = [...fixture.input.beforeKill, ...fixture.input.afterKill].filter((record) => !record.late);
    for (const { input, value } of records) writeFileSync(join(folder, input), `${value}\n`, { flag: "a" });
    const inputs = [...new Set(records.map(({ input }) => input))];
    await runIn(folder, ["--out", "out", ...inputs.flatMap((input) => ["--in", `${input}=${input}`])]);

    const { graph } = (await versionOf([pipeline])).pipelines[0];
    const written = graph.outputs
      .filter((output) => fixture.outputs.includes(output.name))
      .flatMap(({ name: output, key }) =>
        readFileSync(join(folder, "out", `main.${output}.jsonl`), "utf8")
          .split("\n")
          .filter(Boolean)
          .map((value) => ({ output, key: key!(JSON.parse(value)), value })),
      );
    assertRest(arrange(written, fixture.finalOnly), fixture, ASIDES);
  });
});

test.each(stored(".file-run.json.gz"))("%s goes on from its --state folder", async (name) => {
  const { files, flags, expected } = readFixture<FileRunFixture>(join(FIXTURES, name));
  const folder = scratch();
  writeFiles(folder, files);
  // What was written before the checkpoint stays, so this mark is lost only if the run starts anew.
  const [path] = Object.entries(files).find(([each, bytes]) => each.startsWith("out/") && bytes !== "")!;
  const marked = (bytes: string) => Buffer.from(bytes, "base64").fill("#", 0, 1).toString("base64");
  writeFiles(folder, { [path]: marked(files[path]) });
  await runIn(folder, flags);
  const file = path.slice("out/".length);
  expect(readFiles(join(folder, "out"))).toEqual({ ...expected, [file]: marked(expected[file]) });
});
