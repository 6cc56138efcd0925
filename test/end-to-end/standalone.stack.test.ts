import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFailed, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { closeAll, connect } from "../../worker/connectors/kafka/test-support/clients.js";
import { CLI, jobFolder } from "../cli.js";
import { start } from "../gitops/run-cli.js";
import type { KafkaCluster } from "../stack/kafka.js";
import { scratchDir } from "../stack/processes.js";
import { borrowKafka } from "../stack/shared.js";
import { waitFor } from "../stack/wait.js";
import { differences } from "./compare.js";
import { Feeder } from "./feeder.js";
import { byKey, SUBJECTS, Workload } from "./workload.js";

let kafka: KafkaCluster;
let feeder: Feeder;
beforeAll(async () => {
  kafka = await borrowKafka();
  feeder = new Feeder(kafka.brokers);
});
afterAll(async () => {
  await feeder?.close();
  await kafka?.stop();
});

function launchIn(folder: string) {
  const running = start(process.execPath, [CLI, "run", join(folder, "job.yaml")]);
  onTestFailed(() => console.log(running.output.stderr));
  onTestFinished(() => void running.child.kill("SIGKILL"));
  return running;
}

test("streamjob run against Kafka goes on after a kill, fences a twin, and says how to start empty", async () => {
  const workload = new Workload({ ticker: SUBJECTS.ticker });
  const dir = scratchDir("standalone");
  const folder = jobFolder({
    kafka: { brokers: kafka.brokers },
    checkpoints: { dir, interval: "200ms" },
    pipelines: workload.pipelines("job", { keyed: () => false, time: { idleTimeout: "1h" } }),
  });
  const launch = () => launchIn(folder);
  const sendUntil = (elapsedMs: number) => feeder.send(byKey("job", workload.until(elapsedMs), 2));

  const killed = launch();
  await waitFor("the missing topic to be named", () => killed.output.stderr.includes("job-trades does not exist"));
  await feeder.createTopics(["job-trades"], 2);
  await sendUntil(20_000);
  await feeder.readBy("job");
  await sendUntil(40_000);
  killed.child.kill("SIGKILL");

  const fenced = launch();
  await sendUntil(60_000);
  await feeder.readBy("job");
  const last = launch();
  await waitFor("the takeover", () => last.output.stderr.includes("took over"));
  await sendUntil(80_000);
  expect(await fenced.ended).toMatchObject({ status: 1, stderr: expect.stringMatching(/^error: .*has taken/m) });

  // No end of input comes, so the windows that the watermark has not passed stay open.
  const isClosed = (line: string) => JSON.parse(line).timestamp <= workload.start + 75_000;
  const expected = workload.fileRun()("ticker.tickers").filter(isClosed);
  const written = async () => (await kafka.kcat.consume("job.ticker.tickers")).map(({ value }) => value);
  const found = async () => differences("tickers", (await written()).filter(isClosed), expected, (t) => t.contractId);
  await expect.poll(found, { interval: 300 }).toEqual([]);
  last.child.kill("SIGTERM");
  expect((await last.ended).status).toBe(0);

  const count = (await written()).length;
  await kafka.tool("TopicCommand", ["--delete", "--topic", "job-trades"]);
  // The controller has answered, but a broker that still lists the topic would keep it from being made again.
  await waitFor("the topic to go", async () => !(await kafka.kcat.run(["-L"])).includes('"job-trades"'));
  await feeder.createTopics(["job-trades"], 2);
  const uid = join(dir, "default/job/standalone-uid");
  expect(await launch().ended).toMatchObject({ status: 1, stderr: expect.stringContaining(`${uid} to start empty`) });
  rmSync(uid);
  await kafka.kcat.produce("job-trades", workload.lines.trades, { partition: 0 });
  await kafka.kcat.produce("job-trades", workload.lines.trades.slice(-1), { partition: 1 });
  launch();
  await waitFor("the results to be written again", async () => (await written()).length > count, { intervalMs: 300 });
});

test("streamjob run stops if keyed: true is false, and names a key and the way out", async () => {
  const workload = new Workload({ ticker: SUBJECTS.ticker });
  workload.until(20_000);
  await feeder.createTopics(["split-trades"], 2);
  for (const partition of [0, 1]) await kafka.kcat.produce("split-trades", workload.lines.trades, { partition });
  const dir = scratchDir("split");
  const spec = { kafka: { brokers: kafka.brokers }, checkpoints: { dir }, pipelines: workload.pipelines("split") };
  const { status, stderr } = await launchIn(jobFolder(spec)).ended;
  expect(stderr).toMatch(/^error: pipeline ticker has keyed: true, but the key ".+" is in two partitions/m);
  expect(stderr).toContain(`${join(dir, "default/job/standalone-uid")} to start empty`);
  expect(status).toBe(1);
});

test("the YAML that its errors give gets a job past a record that throws and past expired input, with its state", async () => {
  const code = `import { field, pipeline, record } from "streamjob";
    export default pipeline((flow) => {
      const N = record({ n: field.integer() });
      const sums = flow.output("sums", N);
      flow.stage("sum", { single: true, start: () => ({ n: 0 }) }).on(flow.input("numbers", N), {
        handle({ n }, scope) {
          scope.state.n += n;
          if (n === 13) throw new Error("unlucky");
          scope.emit(sums, scope.state);
        },
      });
    });`;
  const numbers = { topic: "numbers", startFrom: "earliest" };
  const outputs = { sums: { topic: "sums" }, rejected: { topic: "skipped" } };
  const spec = {
    kafka: { brokers: kafka.brokers },
    checkpoints: { dir: scratchDir("skipping") },
    pipelines: [{ name: "main", custom: { module: "./sum.mjs" }, inputs: { numbers }, outputs }],
  };
  const folder = jobFolder(spec, { "sum.mjs": code });
  const send = (...all: number[]) =>
    kafka.kcat.produce(
      "numbers",
      all.map((n) => JSON.stringify({ n })),
    );
  const read = async (topic: string) =>
    (await kafka.kcat.consume(topic).catch(() => [])).map(({ value }) => JSON.parse(value));
  const followAdvice = async ({ ended }) => {
    Object.assign(
      numbers,
      parse((await ended).stderr.match(/inputs\.numbers of pipeline main: (.*\]|onMissing: skip)/)[1]),
    );
    const manifest = { apiVersion: "streamjob.dev/v1", kind: "StreamJob", metadata: { name: "job" }, spec };
    writeFileSync(join(folder, "job.yaml"), JSON.stringify(manifest));
  };
  const expectSums = (...sums: number[]) =>
    expect.poll(async () => (await read("sums")).map(({ n }) => n), { interval: 300 }).toEqual(sums);

  await feeder.createTopics(["numbers"], 1);
  await send(1, 2);
  const throwing = launchIn(folder);
  await expectSums(1, 3);
  await send(13, 4);
  await followAdvice(throwing);
  const skipping = launchIn(folder);
  await expectSums(1, 3, 7);
  expect(await read("skipped")).toMatchObject([{ partition: 0, offset: 2, raw: '{"n":13}' }]);
  skipping.child.kill("SIGTERM");
  await skipping.ended;

  await send(100, 200, 5);
  onTestFinished(closeAll);
  await connect(kafka.brokers).trim({ topic: "numbers", partition: 0 }, 6);
  await followAdvice(launchIn(folder));
  expect(numbers).toMatchObject({ skip: [{ partition: 0, offset: 2 }], onMissing: "skip" });
  const lenient = launchIn(folder);
  await expectSums(1, 3, 7, 12);
  expect(lenient.output.stderr).toContain("numbers partition 0, offsets 4 to 5");
});

test("wrapped messages go through a transform, and each of their records counts once after a kill", async () => {
  const orders = {
    topic: "frames",
    startFrom: "earliest",
    recordsAt: "result.rows",
    columns: ["side", "level"],
    transform: "./fix.mjs",
    rename: { price: "level.0", quantity: "level.1" },
    values: { side: { b: "BID" } },
    defaults: { contractId: 1, action: "INSERT" },
    timestampUnit: "auto",
  };
  const spec = {
    kafka: { brokers: kafka.brokers },
    checkpoints: { dir: scratchDir("frames"), interval: "1h" },
    pipelines: [
      {
        name: "p",
        orderBook: { tickSize: 1, interval: "100ms" },
        inputs: { orders },
        outputs: { books: { topic: "depth" } },
      },
    ],
  };
  const fix = `export default (row) => (row.side === "x" ? null : { ...row, timestamp: 1700000000 });`;
  const folder = jobFolder(spec, { "fix.mjs": fix });
  const frame = (...sides: string[]) => JSON.stringify({ result: { rows: sides.map((side) => [side, [7, 1]]) } });
  const bids = async () => JSON.parse((await kafka.kcat.consume("depth")).at(-1)?.value ?? "{}").bids;
  await feeder.createTopics(["frames", "depth"], 1);
  await kafka.kcat.produce("frames", [frame("b", "x", "b"), frame(), frame("x"), frame(...new Array(5000).fill("b"))]);
  const killed = launchIn(folder);
  await expect.poll(bids, { interval: 300 }).toEqual({ 7: "5002" });
  killed.child.kill("SIGKILL");
  await kafka.kcat.produce("frames", [frame("b", "b", "b")]);
  launchIn(folder);
  await expect.poll(bids, { interval: 300 }).toEqual({ 7: "5005" });
});
