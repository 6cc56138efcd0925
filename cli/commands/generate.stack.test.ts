import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, it } from "vitest";
import { borrowKafka } from "../../test/stack/shared.js";
import { waitFor } from "../../test/stack/wait.js";

const GENERATE = ["--import", "tsx", "cli/main.ts", "generate"];
let kafka;
beforeAll(async () => {
  kafka = await borrowKafka();
});
afterAll(() => kafka?.stop());

it("creates the topic, and keeps each contract in one partition and in order", async () => {
  const env = { ...process.env, KAFKA_BROKERS: kafka.brokers.join() };
  const flags = ["orders", "--count", "5000", "--topic", "made", "--partitions", "3"];
  const { stderr } = await promisify(execFile)(process.execPath, [...GENERATE, ...flags], { env });
  expect(stderr).toBe("5000 records written to topic made\n");
  const records = await kafka.kcat.consume("made");
  expect(records).toHaveLength(5000);
  expect(new Set(records.map((record) => record.partition))).toEqual(new Set([0, 1, 2]));
  const last = new Map();
  for (const { key, partition, value } of records) {
    const { contractId, id, timestamp } = JSON.parse(value);
    expect(key).toBe(String(contractId));
    expect(partition).toBe(last.get(key)?.partition ?? partition);
    expect(id).toBeGreaterThan(last.get(key)?.id ?? 0);
    expect(timestamp).toBeLessThanOrEqual(Date.now());
    last.set(key, { partition, id });
  }
});

it("streams to the kind's topic until it is stopped, and has written all that it counts", async () => {
  await kafka.createTopic("trades", 2);
  const child = spawn(process.execPath, [...GENERATE, "trades", "--brokers", kafka.brokers.join()]);
  const said = child.stderr.toArray();
  try {
    await waitFor("generated trades", async () => (await kafka.kcat.consume("trades")).length >= 20);
  } finally {
    child.kill("SIGINT");
  }
  expect(await once(child, "exit")).toEqual([0, null]);
  expect((await said).join("")).toBe(
    `${(await kafka.kcat.consume("trades")).length} records written to topic trades\n`,
  );
});
