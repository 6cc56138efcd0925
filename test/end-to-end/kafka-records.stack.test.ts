import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFailed, onTestFinished, test } from "vitest";
import { CLI, jobFolder } from "../cli.js";
import { start } from "../gitops/run-cli.js";
import { scratchDir } from "../stack/processes.js";
import { borrowKafka } from "../stack/shared.js";
import { Feeder } from "./feeder.js";

const moduleFor = (url: string) => `import { field, kafka, pipeline, record, secret, wholeRecord } from "streamjob";
const parts = { trace: kafka.header("trace"), at: kafka.timestamp(), partition: kafka.partition(), offset: kafka.offset() };
export default pipeline((flow) => {
  const orders = flow.stream("orders", record({ id: field.integer(), ...parts, ...wholeRecord }));
  const copies = flow.output("copies", record(wholeRecord));
  orders.to(copies);
  orders.tombstones().deleteFrom(copies);
  orders
    .lookup("scores", {
      url: () => "${url}",
      body: ({ id }) => ({ id }),
      headers: { authorization: secret("RISK_TOKEN", "Bearer ") },
      answer: record({ score: field.integer() }),
    })
    .map(({ record: { key, trace, at, partition, offset }, answer }) => ({ ...answer, key, trace, at: at + 1, place: [partition, offset].join() }))
    .to("notes", record({ score: field.integer(), place: field.text(), key: kafka.key(), trace: kafka.header("seen"), at: kafka.timestamp() }));
});`;

test("keys, headers, timestamps and tombstones go through a stream both ways, and a lookup posts with a secret", async () => {
  const kafka = await borrowKafka();
  const feeder = new Feeder(kafka.brokers);
  const service = createServer(async (request, response) => {
    const isLetIn = request.method === "POST" && request.headers.authorization === "Bearer hunter2";
    response.writeHead(isLetIn ? 200 : 401).end(JSON.stringify({ score: 10 * JSON.parse(await text(request)).id }));
  });
  await once(service.listen(0, "127.0.0.1"), "listening");
  onTestFinished(async () => {
    service.close().closeAllConnections();
    await feeder.close();
    await kafka.stop();
  });
  await feeder.createTopics(["orders"], 2);
  const order = '{"id": 7, "unknown": [1.10, 12345678901234567890, "é"]}';
  // With -Z an empty value is null.
  const produce = ["-P", "-t", "orders", "-p", "1", "-K", "|", "-Z", "-H", "trace=t1", "-H", "other=x"];
  await kafka.kcat.run(produce, { input: `k|${order}\nk|\n` });
  const [{ timestamp }] = await kafka.kcat.consume("orders");

  const pipeline = {
    name: "p",
    custom: { module: "./job.mjs" },
    inputs: { orders: { topic: "orders", startFrom: "earliest" } },
    outputs: { copies: { topic: "copies" }, notes: { topic: "notes" } },
  };
  const folder = jobFolder(
    { kafka: { brokers: kafka.brokers }, checkpoints: { dir: scratchDir("records") }, pipelines: [pipeline] },
    { "job.mjs": moduleFor(`http://127.0.0.1:${(service.address() as any).port}/scores`) },
  );
  const running = start("env", ["RISK_TOKEN=hunter2", process.execPath, CLI, "run", join(folder, "job.yaml")]);
  onTestFailed(() => console.log(running.output.stderr));
  onTestFinished(() => void running.child.kill("SIGKILL"));

  const read = (topic: string, format: string) => () =>
    kafka.kcat.run(["-C", "-t", topic, "-o", "beginning", "-e", "-q", "-E", "-Z", "-f", `${format}\n`]).catch(String);
  const poll = { interval: 300, timeout: 60_000 };
  await expect.poll(read("copies", "%k %h %s"), poll).toBe(`k trace=t1,other=x ${order}\nk  NULL\n`);
  await expect.poll(read("notes", "%k %h %T %s"), poll).toBe(`k seen=t1 ${timestamp + 1} {"score":70,"place":"1,0"}\n`);
  expect(running.output.stderr).not.toContain("hunter2");
});
