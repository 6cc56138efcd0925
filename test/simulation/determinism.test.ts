import { expect, test } from "vitest";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

const RARELY = { checkpoints: { interval: "1h" }, clickhouse: { url: "http://clickhouse" } };
const Entry = record({ key: field.text(), n: field.integer() });

/** Stamps each record with the wall clock, in its first stage's output or in the value that it sends on. */
function stamping(where: "output" | "channel", settings = {}) {
  const graph = pipeline((flow) => {
    const entries = flow.input("in", Entry, { grain: "none" });
    const out = flow.output("out", Entry, { key: ({ key }) => key });
    const first = flow.stage<string, object>("first", { start: () => ({}) });
    const stamps = where === "channel" ? first.channel<any>("stamps") : undefined;
    first.on(entries, {
      key: ({ key }) => key,
      handle: ({ key }, scope) =>
        stamps ? scope.send(stamps, { key, n: Date.now() }) : scope.emit(out, { key, n: Date.now() }),
    });
    if (!stamps) return;
    flow
      .stage<string, object>("second", { start: () => ({}) })
      .on(stamps, { key: ({ key }) => key, handle: (stamp, scope) => scope.emit(out, stamp) });
  })({});
  const inputs = { in: { topic: "in", startFrom: "earliest", keyed: true } };
  const outputs = { out: { topic: "out", clickhouse: { table: "stamps" } } };
  return versionOf([{ name: "main", graph, inputs, outputs }], { ...RARELY, ...settings });
}

const warningsOf = ({ job }: Scene) => job.pods.flatMap((pod) => pod.report?.warnings ?? []);

async function runAndKill(scene: Scene, version): Promise<void> {
  await scene.start(version);
  await scene.count(5);
  await scene.world.sleep(2000);
  expect(warningsOf(scene)).toEqual([]);
  await scene.halt();
}

test.each(["output", "channel"] as const)(
  "a replay that gives another %s says so, and the job runs on",
  async (where) => {
    const version = await stamping(where);
    await play(1, async (scene) => {
      await runAndKill(scene, version);
      await scene.start(version, 1);
      const [warning, ...others] = warningsOf(scene);
      expect(others).toEqual([]);
      expect(warning).toMatchObject({ condition: "Nondeterministic", sticky: true });
      expect(warning.message).toMatch(
        /^pipeline main .* commit \d+ of task main\/first\/0, which read in up to offset \d/,
      );
      const [pod] = scene.job.pods;
      expect(pod.lines.map(({ msg }) => msg)).toContain(warning.message);
      expect([...pod.worker.metrics.replayMismatches]).toEqual([["main", 1]]);
    });
  },
);

test("with onNondeterminism: fail it stops with every sink as committed, and goes on once that is lifted", async () => {
  const [strict, lenient] = [await stamping("output", { onNondeterminism: "fail" }), await stamping("output")];
  await play(1, async (scene, { clickhouse }) => {
    await runAndKill(scene, strict);
    scene.job.deploy(strict);
    expect(await scene.failure()).toMatch(/not deterministic.*onNondeterminism: warn/);
    await scene.world.sleep(2000);
    expect(clickhouse.rows("stamps").map((json) => JSON.parse(json))).toEqual(scene.read());
    await scene.start(lenient);
    await scene.count(1);
    await scene.job.until("the next is written", () => scene.read().length === 6);
  });
});

test("another version may give other results", async () => {
  const version = (version: number) => sumsJob({ options: { version } }, { ...RARELY, image: `sums:${version}` });
  const [before, after] = [await version(1), await version(2)];
  await play(1, async (scene) => {
    await runAndKill(scene, before);
    await runAndKill(scene, after);
    await scene.start(after);
    expect(warningsOf(scene)).toEqual([]);
  });
});

test("after a rollback to code that gives fewer results, a new result does not take the number of a stored one", () =>
  play(1, async (scene) => {
    const repeating = (times: number) => {
      const graph = pipeline((flow) => {
        const out = flow.output("out", Entry);
        flow.stage<string, object>("first", { start: () => ({}) }).on(flow.input("in", Entry, { grain: "none" }), {
          key: ({ key }) => key,
          handle({ key }, scope) {
            for (let time = 0; time < times; time++) scope.emit(out, { key, n: times });
          },
        });
      })({});
      const inputs = { in: { topic: "in", startFrom: "earliest", keyed: true } };
      const outputs = { out: { topic: "out", clickhouse: { table: "entries" } } };
      return versionOf([{ name: "main", graph, inputs, outputs }], RARELY);
    };
    await scene.start(await repeating(1));
    await scene.job.upgrade(await repeating(3));
    await scene.job.until("the new version runs", () => scene.job.running);
    await scene.count(5);
    await scene.world.sleep(2000);
    await scene.halt();
    await scene.start(await repeating(1), 1, { kind: "rollback", of: 2 });
    await scene.world.sleep(2000);
    const stored = scene.world.clickhouse.rows("entries").length;
    await scene.count(5);
    await scene.world.sleep(2000);
    expect(stored).toBeGreaterThan(0);
    expect(scene.world.clickhouse.rows("entries")).toHaveLength(stored + stored / 3);
  }));
