import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFailed, onTestFinished, test } from "vitest";
import { CLI, jobFolder } from "../cli.js";
import { start } from "../gitops/run-cli.js";
import type { KafkaCluster } from "../stack/kafka.js";
import { type PostgresServer, startPostgres } from "../stack/postgres.js";
import { scratchDir } from "../stack/processes.js";
import { borrowKafka } from "../stack/shared.js";
import { waitFor } from "../stack/wait.js";
import { Feeder } from "./feeder.js";
import { committed } from "./support.js";
import { byKey, SUBJECTS, Workload } from "./workload.js";

let kafka: KafkaCluster;
let postgres: PostgresServer;
let feeder: Feeder;
beforeAll(async () => {
  [kafka, postgres] = await Promise.all([borrowKafka(), startPostgres()]);
  feeder = new Feeder(kafka.brokers);
});
afterAll(async () => {
  await feeder?.close();
  await Promise.all([kafka?.stop(), postgres?.stop()]);
});

/** No checkpoint follows the first, so each recovery gives the sinks everything again. */
function jobWith(pipelines: object[], files = {}) {
  const checkpoints = { dir: scratchDir("postgres-job"), interval: "1h" };
  const spec = { kafka: { brokers: kafka.brokers }, postgres: { url: postgres.url }, checkpoints, pipelines };
  const folder = jobFolder(spec, files);
  return () => {
    const running = start(process.execPath, [CLI, "run", join(folder, "job.yaml")]);
    onTestFailed(() => console.log(running.output.stderr));
    onTestFinished(() => void running.child.kill("SIGKILL"));
    return running;
  };
}

const read = (topic: string) => committed({ kafka } as any, topic);
const lines = async (sql: string) => (await postgres.query(sql)).map((row) => Object.values(row).join()).sort();

test("each ticker is there once after the worker and the server have crashed", async () => {
  const workload = new Workload({ ticker: SUBJECTS.ticker });
  const mirrors = { "ticker.tickers": { postgres: {} } };
  const launch = jobWith(workload.pipelines("job", { time: { idleTimeout: "1h" }, mirrors }));
  const sendUntil = async (elapsedMs: number) => {
    await feeder.send(byKey("job", workload.until(elapsedMs), 2));
    await feeder.readBy("job");
  };
  await feeder.createTopics(["job-trades"], 2);
  const killed = launch();
  await sendUntil(20_000);
  await waitFor("the first rows", async () => (await lines("SELECT 1 FROM ticker_tickers")).length);
  await postgres.server.kill();
  await sendUntil(40_000);
  killed.child.kill("SIGKILL");
  await postgres.server.start();
  launch();
  await sendUntil(60_000);

  const tickers = (await read("job.ticker.tickers")).map((line) => JSON.parse(line));
  const expected = tickers.map(({ contractId, timestamp, volume }) => [contractId, timestamp, volume].join()).sort();
  const rows = () =>
    lines(`SELECT "contractId", (extract(epoch FROM timestamp) * 1000)::bigint, volume FROM ticker_tickers`);
  expect(expected.length).toBeGreaterThan(50);
  await expect.poll(rows).toEqual(expected);
});

test("a custom pipeline fills tables that exist across crashes, deletes by tombstone, and sets aside what does not fit", async () => {
  // Several keys of the stage write each row, and they keep no state.
  const code = `import { field, pipeline, record } from "streamjob";
    export default pipeline((flow) => {
      const Bid = record({ bidder: field.text(), lot: field.text(), price: field.optional(field.decimal()) });
      const [all, last] = ["all", "last"].map((name) => flow.output(name, Bid, { key: (bid) => bid.lot }));
      flow.stage("bidders", { start: () => ({}) }).on(flow.input("bids", Bid), {
        key: (bid) => bid.bidder,
        handle(bid, scope) {
          scope.emit(all, bid);
          if (bid.price === null) scope.delete(last, bid);
          else scope.emit(last, bid);
          if (bid.bidder === "gone") scope.clear();
        },
      });
    });`;
  await postgres.query(`CREATE TABLE history (id serial PRIMARY KEY, lot text, amount numeric(6,1));
    CREATE TABLE lots (lot text PRIMARY KEY, price numeric)`);
  const outputs = {
    all: { postgres: { table: "history", columns: { amount: "price" } } },
    last: { postgres: { table: "lots", mode: "upsert" } },
    rejected: { postgres: {} },
  };
  const inputs = { bids: { topic: "bids", startFrom: "earliest" } };
  const pipeline = { name: "auction", custom: { module: "./auction.mjs" }, inputs, outputs };
  const launch = jobWith([pipeline], { "auction.mjs": code });
  const send = async (...bids: string[]) => {
    const records = bids
      .map((bid) => bid.split(" "))
      .map(([bidder, lot, price]) => JSON.stringify({ bidder, lot, price }));
    await feeder.send(records.map((value) => ({ topic: "bids", partition: 0, value })));
    await feeder.readBy("job");
  };
  await feeder.createTopics(["bids"], 1);

  const killed = launch();
  await send("ann a 1", "bob a 2", "ann a 3", "ann b 1", "bob b", "gone c 1", "ann d 1", "ann d 1");
  await expect.poll(() => lines("SELECT * FROM lots")).toEqual(["a,3", "c,1", "d,1"]);
  await postgres.server.kill();
  await send("bob d", "bob e 0.25", "gone f 1", "ann f 2");
  killed.child.kill("SIGKILL");
  await postgres.server.start();
  launch();
  await send("cy z 9");

  await expect.poll(() => lines("SELECT * FROM lots")).toEqual(["a,3", "c,1", "e,0.25", "f,2", "z,9"]);
  await expect
    .poll(() => lines("SELECT lot, amount FROM history"))
    .toEqual(["a,1.0", "a,2.0", "a,3.0", "b,", "b,1.0", "c,1.0", "d,", "d,1.0", "d,1.0", "f,1.0", "f,2.0", "z,9.0"]);
  await expect
    .poll(() => lines("SELECT reason FROM auction_rejected"))
    .toEqual([
      expect.stringContaining(
        "the column amount (numeric(6,1)) of table history cannot hold a number with more places",
      ),
    ]);

  const refused = jobWith([{ ...pipeline, outputs: { all: { postgres: { table: "history", mode: "upsert" } } } }], {
    "auction.mjs": code,
  });
  expect(await refused().ended).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("an upsert needs a primary key"),
  });
});
