import { spawn } from "node:child_process";
import { once } from "node:events";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { CLI, jobFolder, streamjob } from "../../test/cli.js";
import type { KafkaCluster } from "../../test/stack/kafka.js";
import { allow, startKafkaWithAcls } from "../../test/stack/kafka-acls.js";
import { scratchDir } from "../../test/stack/processes.js";
import { waitFor } from "../../test/stack/wait.js";

let kafka: KafkaCluster;
beforeAll(async () => {
  kafka = await startKafkaWithAcls({ job: "secret" });
});
afterAll(() => kafka?.stop());

test("diff needs only the right to read, and ends at once when it is refused", async () => {
  await kafka.createTopic("orders");
  const order = { contractId: 1, side: "BID", action: "INSERT", price: 5, quantity: 1, timestamp: 1 };
  await kafka.kcat.produce("orders", [JSON.stringify(order)]);
  const spec = {
    checkpoints: { dir: scratchDir("diff"), interval: "1h" },
    pipelines: [
      {
        name: "books",
        orderBook: { tickSize: 1, interval: "100ms" },
        inputs: { orders: { topic: "orders", startFrom: "earliest" } },
        outputs: { books: { topic: "books" } },
      },
    ],
  };
  await kafka.createTopic("books");
  const job = spawn(process.execPath, [CLI, "run", "job.yaml"], {
    cwd: jobFolder({ ...spec, kafka: { brokers: kafka.brokers } }),
    stdio: "ignore",
  });
  const exited = once(job, "exit");
  onTestFinished(async () => void (job.kill("SIGKILL") && (await exited)));
  await waitFor("a book", async () => (await kafka.kcat.consume("books")).length > 0);

  const sasl = { mechanism: "plain", username: "job", secretName: "user" };
  const cwd = jobFolder({ ...spec, kafka: { brokers: kafka.secure!.sasl, sasl } });
  const diff = (password: string, ...flags: string[]) =>
    streamjob(["diff", "job.yaml", ...flags], { cwd, env: { KAFKA_PASSWORD: password } });
  const refusal = (cause: RegExp) => ({ status: 1, stderr: expect.stringMatching(cause) });

  expect(diff("wrong")).toMatchObject(refusal(/refused the SASL PLAIN login/));
  await allow(kafka, "job", [["DESCRIBE"], "TOPIC", "orders", "books", "streamjob.*"]);
  expect(diff("secret")).toMatchObject(refusal(/read topic (orders|streamjob)/));
  await allow(kafka, "job", [["READ"], "TOPIC", "orders", "streamjob.*"]);
  expect(diff("secret")).toMatchObject(refusal(/read topic books/));
  expect(diff("secret", "--ignore", "books.books")).toMatchObject(refusal(/^[^\n]*nothing was compared/));
  await allow(kafka, "job", [["READ"], "TOPIC", "books"]);
  expect(diff("secret")).toMatchObject({ status: 0, stdout: expect.stringContaining("1 compared, 0 added") });
});
