import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import avro from "avsc";
import { Kafka, logLevel } from "kafkajs";
import { afterAll, beforeAll, expect, onTestFailed, onTestFinished, test } from "vitest";
import { CLI } from "../cli.js";
import { Feeder } from "../end-to-end/feeder.js";
import { logsOf } from "../end-to-end/fixtures.js";
import { fileRun } from "../end-to-end/support.js";
import { Job } from "../operator/jobs.js";
import { type ClickHouseServer, startClickHouse } from "../stack/clickhouse.js";
import { ROOT } from "../stack/paths.js";
import { scratchDir } from "../stack/processes.js";
import { type RegistryServer, startRegistry } from "../stack/registry.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { OldJob, OUTPUTS, rowOf } from "./old-job.js";

const PASSWORD = "the old job's password";
const GUIDE = readFileSync(join(ROOT, "docs/guides/switch-over.md"), "utf8");
const SYMBOLS = ["AAPL", "MSFT", "NVDA"];
/** Two minutes before a session starts. */
const START = Date.parse("2024-01-02T14:28:00Z");
const at = (second: number) => new Date(START + second * 1000).toISOString();
/** In seconds of input. */
const [JOINS, WARM, STOPS, SUSPENDS, ENDS] = [60, 480, 540, 570, 600];

let stack: Stack;
let registry: RegistryServer;
let clickhouse: ClickHouseServer;
let old: OldJob;
let feeder: Feeder;
const folder = scratchDir("switch-over");

beforeAll(async () => {
  [stack, registry, clickhouse] = await Promise.all([
    borrowStack(),
    startRegistry(),
    startClickHouse({ password: PASSWORD }),
  ]);
  old = new OldJob(stack.kafka.brokers, registry, clickhouse);
  feeder = new Feeder(stack.kafka.brokers);
  await Promise.all([old.install(), feeder.createTopics(["trades", "quotes"], 2)]);
  await stack.kubectl([
    "create",
    "secret",
    "generic",
    "clickhouse-auth",
    `--from-literal=torghut_password=${PASSWORD}`,
  ]);
  await stack.kubectl(["create", "configmap", "ta-settings", "--from-literal=TZ=UTC"]);
});
afterAll(() => Promise.all([old?.close(), feeder?.close(), registry?.stop(), clickhouse?.stop(), stack?.stop()]));

function input(from: number, to: number) {
  const seconds = Array.from({ length: (to - from) * 2 }, (_, half) => from + half / 2);
  return seconds.flatMap((second) =>
    SYMBOLS.flatMap((S, n) => {
      const [t, p] = [at(second), 100 + n + Math.round(200 * Math.sin(second * second + n)) / 100];
      const messages = {
        trades: { T: "t", S, t, p, s: 1 + ((second * 14) % 9) },
        quotes: { T: "q", S, t, bp: p - 0.5, ap: p + 0.5, bs: 3, as: 1 + n },
      };
      return Object.entries(messages).map(([topic, each]) => ({
        topic,
        partition: n % 2,
        value: JSON.stringify(each),
      }));
    }),
  );
}

/** What one job that never stopped gives, in the old schema. */
function unbroken(): Record<string, any[]> {
  const lines = (name: string) => input(0, ENDS).flatMap(({ topic, value }) => (topic === name ? [value] : []));
  const ta = { session: { timeZone: "America/New_York", start: "09:30" } };
  const results = fileRun([{ name: "ta", ta }], { trades: lines("trades"), quotes: lines("quotes") });
  const inOldSchema = Object.entries(OUTPUTS).map(([name, { schema }]) => {
    const type = avro.Type.forSchema(schema as avro.Schema);
    const records = results(`ta.${name}`).map((line) => JSON.parse(line));
    return [name, records.map((each) => type.fromBuffer(type.toBuffer({ ...each, ...each.payload })))];
  });
  return Object.fromEntries(inOldSchema);
}

/** Not in step with this process, whose node agent has to go on. */
async function streamjob(...args: string[]) {
  const env = {
    KUBECONFIG: stack.kubeconfig,
    CLICKHOUSE_PASSWORD: PASSWORD,
    AWS_ACCESS_KEY_ID: stack.s3.credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: stack.s3.credentials.secretAccessKey,
  };
  const child = spawn(process.execPath, [CLI, ...args], { cwd: folder, env });
  const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "exit")]);
  return { status, output: stdout + stderr };
}

function compare(topic: string, ...more: string[]) {
  const flags = /--job ta\.yaml[^"]*/.exec(GUIDE)![0].split(/[\s\\]+/);
  return streamjob("compare", `topic:${topic}`, `topic:shadow.${topic}`, ...flags.filter(Boolean), ...more);
}

const says = (status: number, pattern: RegExp) => ({ status, output: expect.stringMatching(pattern) });
const statement = (start: string, table: string) =>
  new RegExp(`${start}[^\`]*`).exec(GUIDE)![0].replaceAll("ta_signals", table);

/** A consumer that knows only the old schemas, and refuses any other. */
async function startOldReader(): Promise<Record<string, any[]>> {
  const read: Record<string, any[]> = {};
  const decoders = new Map<string, (value: Buffer) => unknown>();
  for (const [name, { topic, schema }] of Object.entries(OUTPUTS)) {
    const { id } = (await registry.call("GET", `/subjects/${topic}-value/versions/1`)) as { id: number };
    const type = avro.Type.forSchema(schema as avro.Schema);
    read[name] = [];
    decoders.set(topic, (value) =>
      read[name].push(value.readInt32BE(1) === id ? type.fromBuffer(value.subarray(5)) : "another schema"),
    );
  }
  const kafka = new Kafka({ brokers: stack.kafka.brokers, logLevel: logLevel.NOTHING });
  const consumer = kafka.consumer({ groupId: "old-reader", maxWaitTimeInMs: 200 });
  onTestFinished(() => consumer.disconnect());
  await consumer.subscribe({ topics: [...decoders.keys()], fromBeginning: true });
  await consumer.run({ eachMessage: async ({ topic, message }) => void decoders.get(topic)!(message.value!) });
  return read;
}

function expectAlike(found: any[], expected: any[]): void {
  const bySymbol = (rows: any[]) => rows.toSorted((a, b) => a.symbol.localeCompare(b.symbol));
  const loosely = ({ seq, ...row }: any) =>
    Object.fromEntries(
      Object.entries(row).map(([name, value]) => [name, typeof value === "number" ? expect.closeTo(value, 6) : value]),
    );
  expect(bySymbol(found)).toMatchObject(bySymbol(expected).map(loosely));
}

test("the guide hands the old job's topics and tables over, with each result there once", async () => {
  onTestFailed(() => console.log(logsOf(stack, "ta")));
  const shadow = readFileSync(join(ROOT, "examples/ta-beside-flink.yaml"), "utf8")
    .replace("kafka:9092", stack.kafka.brokers[0])
    .replace("http://registry:8081", registry.url)
    .replace("http://clickhouse:8123", clickhouse.url)
    .replace("http://minio:9000", stack.s3.endpoint)
    // The input comes in bursts, after which one topic's records would make the other's late. Bars never come.
    .replace(/ +bars: \{ topic: bars.*\n/, "")
    .replace("      inputs:", "      time: { idleTimeout: 1h }\n      inputs:");
  writeFileSync(join(folder, "shadow.yaml"), shadow);
  writeFileSync(join(folder, "ta.yaml"), shadow.replace(/shadow[._]/g, ""));
  const job = new Job(stack, "ta");
  const outputs = Object.entries(OUTPUTS);
  const expected = unbroken();
  const read = await startOldReader();

  // Nothing is prepared yet. Every problem is listed, and nothing is made.
  writeFileSync(
    join(folder, "wrong.yaml"),
    shadow.replace("topic: quotes", "topic: quotez").replace("s3://streamjob", "s3://other"),
  );
  const refused = await streamjob("validate", "--connect", "wrong.yaml");
  for (const problem of [
    /topic quotez does not exist/,
    /group flink-ta .* does not exist/,
    /shadow\.ta\.bars\.1s-value/,
    /shadow\.ta\.signals-value/,
    /other/,
  ])
    expect(refused).toEqual(says(1, problem));
  expect(await clickhouse.query("SHOW TABLES")).toHaveLength(2);
  expect(await registry.call("GET", "/subjects")).toHaveLength(2);

  // 1. Prepare the shadows.
  await feeder.send(input(0, JOINS));
  await old.commitOffsets(["trades", "quotes"]);
  for (const [, { topic, table }] of outputs) {
    const { schema } = (await registry.call("GET", `/subjects/${topic}-value/versions/latest`)) as any;
    await registry.call("POST", `/subjects/shadow.${topic}-value/versions`, { schema });
    await clickhouse.query(statement("CREATE TABLE", table));
  }
  expect(await streamjob("validate", "--connect", "shadow.yaml", "ta.yaml")).toEqual(
    says(0, /ready.*\n.*ready.*\n.*sorting key lacks window\.size/),
  );

  // 2. Run beside it. The old job will stop at another time for each symbol.
  await stack.kubectl(["apply", "-f", join(folder, "shadow.yaml")]);
  await job.ready();
  await feeder.send(input(JOINS, STOPS - 20));
  await feeder.readBy("ta");
  const byOldJob = ({ symbol, event_ts }: any) => event_ts <= at(STOPS - 3 * SYMBOLS.indexOf(symbol));
  for (const [name, output] of outputs) await old.write(output, expected[name].filter(byOldJob));

  // 3. Compare.
  const { topic: signals } = OUTPUTS.signals;
  // The results of a backlog may be committed some transactions after its offsets.
  await expect
    .poll(() => compare(signals, "--from", at(WARM), "--to", at(WARM + 30)))
    .toEqual(says(0, /90 same, 0 added/));
  expect(await compare(signals)).toEqual(says(1, /the last change is at event_ts "2024-01-02T14:33:59/));

  // 4. Switch, which is refused while the job is behind.
  const append = (topic: string) => compare(topic, "--from", at(WARM), "--append-added");
  expect(await append(signals)).toEqual(says(1, /nothing was appended: shadow\.ta\.signals lacks \d+ records/));
  await feeder.send(input(STOPS - 20, SUSPENDS));
  await feeder.readBy("ta");
  expect((await streamjob("suspend", "ta")).status).toBe(0);
  await feeder.send(input(SUSPENDS, SUSPENDS + 10));
  for (const [, { topic, table }] of outputs) {
    const copy = statement("INSERT INTO", table).replace(/\{warm.*\}/, `'${at(WARM).replace("T", " ").slice(0, -1)}'`);
    for (const count of [/[1-9]\d+ records appended/, /\b0 records appended/]) {
      expect(await append(topic)).toEqual(says(0, count));
      await clickhouse.query(copy);
    }
  }
  await stack.kubectl(["apply", "-f", join(folder, "ta.yaml")]);
  expect((await streamjob("resume", "ta")).status).toBe(0);
  await feeder.send(input(SUSPENDS + 10, ENDS));
  await feeder.readBy("ta");
  expect((await streamjob("drain", "ta")).status).toBe(0);

  for (const [name, { table }] of outputs) {
    await waitFor("the old reader", () => read[name].length >= expected[name].length);
    expectAlike(read[name].map(rowOf), expected[name].map(rowOf));
    const settings = "date_time_output_format = 'iso', output_format_json_quote_64bit_integers = 0";
    const rows = await clickhouse.query(`SELECT * FROM ${table} FINAL ORDER BY event_ts SETTINGS ${settings}`);
    // Where a whole record is null, the row has no column of that name.
    const columnsOf = (each: any) =>
      Object.fromEntries(Object.entries({ ...rowOf(each), is_final: 1 }).filter(([column]) => column in rows[0]));
    expectAlike(rows, expected[name].map(columnsOf));
  }
});
