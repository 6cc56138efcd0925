import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CLI, jobFolder, streamjob } from "../../test/cli.js";
import { borrowKafka } from "../../test/stack/shared.js";
import { waitFor } from "../../test/stack/wait.js";
import { closeAll, connect, writing } from "../../worker/connectors/kafka/test-support/clients.js";

let kafka;
beforeAll(async () => {
  kafka = await borrowKafka();
});
afterAll(async () => {
  await closeAll();
  await kafka?.stop();
});

const program = (price: string) => `
  import { Decimal, field, pipeline, record } from "streamjob";
  const Trade = record({ key: field.text(), price: field.decimal() });
  export default pipeline((flow) => {
    flow.stream("in", Trade).map(({ key, price }) => ({ key, price: ${price} })).to("out", Trade, { key: ({ key }) => key });
  });`;

test("diff shows the one price that the local code would change, and writes nothing", async () => {
  const broker = connect(kafka.brokers);
  await broker.ensureTopic({ name: "prices" });
  const cwd = jobFolder(
    {
      kafka: { brokers: kafka.brokers },
      checkpoints: { dir: "state", interval: "1h" },
      pipelines: [
        {
          name: "main",
          custom: { module: "./main.mjs" },
          inputs: { in: { topic: "prices", startFrom: "earliest" } },
          outputs: { out: { topic: "priced" } },
        },
      ],
    },
    { "main.mjs": program("price") },
  );
  const diff = (...flags: string[]) => streamjob(["diff", "job.yaml", ...flags], { cwd });
  expect(diff()).toMatchObject({ status: 1, stderr: expect.stringContaining("no job has its state in") });

  const job = spawn(process.execPath, [CLI, "run", "job.yaml"], { cwd });
  try {
    let logged = "";
    job.stderr.on("data", (text) => {
      logged += text;
    });
    await waitFor("the job runs", async () => logged.includes("the task is ready"));
    expect(diff()).toMatchObject({ status: 1, stderr: expect.stringContaining("nothing was compared") });
    const trades = ["1", "2.25", "3"].map((price) => JSON.stringify({ key: `k\u009b${price}`, price }));
    await (await broker.producer(undefined)).commit(writing("prices", trades));
    await waitFor("three results", async () => (await kafka.kcat.consume("priced")).length === 3);

    writeFileSync(join(cwd, "main.mjs"), program('String(price) === "2.25" ? Decimal.parse("2.3") : price'));
    const topics = await broker.listTopics("");
    const { status, stdout } = diff();
    expect(stdout).toContain('changed in main.out, key "k\\u009b2.25"\n  price: "2.25" -> "2.3"\n');
    expect([status, stdout.split("\n").at(-2)]).toEqual([1, "3 compared, 0 added, 0 missing, 1 changed"]);
    const ignoring = diff("--ignore", "*.out.price", "-o", "json");
    expect([ignoring.status, JSON.parse(ignoring.stdout)]).toMatchObject([0, { compared: 3, examples: [] }]);
    expect([await broker.listTopics(""), (await kafka.kcat.consume("priced")).length]).toEqual([topics, 3]);
    expect(job.exitCode).toBeNull();
  } finally {
    job.kill("SIGINT");
    await once(job, "exit");
  }
});
