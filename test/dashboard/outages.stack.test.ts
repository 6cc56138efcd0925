import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFailed, test } from "vitest";
import { Feeder } from "../end-to-end/feeder.js";
import { ON_THE_STACK } from "../end-to-end/support.js";
import { streamjob } from "../gitops/run-cli.js";
import { conditionOf, Job } from "../operator/jobs.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import type { Tab } from "./browser.js";
import { type ClusterDashboard, openClusterDashboard } from "./cluster.js";

const UNKNOWN = "–";
/** The operator's rounds and a worker's retries take seconds each, and more on a busy machine. */
const sees = <T>(read: () => Promise<T>) => expect.poll(read, { timeout: 90_000, interval: 200 });

/** Each worker has one partition, and with it one contract. */
const pipelines = (trades: object = {}) => [
  {
    name: "tickers",
    ticker: {},
    time: { idleTimeout: "1h", outOfOrderness: "0s" },
    inputs: {
      trades: { topic: "trades", keyed: true, startFrom: "earliest", skip: [{ partition: 1, offset: 0 }], ...trades },
    },
    outputs: { tickers: { topic: "tickers", redis: {} } },
  },
];

let stack: Stack;
let feeder: Feeder;
let job: Job;
let page: ClusterDashboard;
let tab: Tab;
let feeding: Promise<void> | undefined;
let flowing = true;

const trade = (partition: number) => ({
  topic: "trades",
  partition,
  value: JSON.stringify({ contractId: partition, price: 100 + partition, volume: 1, timestamp: Date.now() }),
});

async function feed(): Promise<void> {
  for (; flowing; await sleep(200)) await feeder.send([trade(0), trade(1)]);
}

async function stopFeeding(): Promise<void> {
  flowing = false;
  await feeding;
}

async function healthByCommand(): Promise<string> {
  const { stdout } = await streamjob(["status", job.name], { env: { KUBECONFIG: stack.kubeconfig } });
  return /^Health: +(.*)/m.exec(stdout)![1];
}

const titles = () => tab.card("Health").locator("strong").allTextContents();

/** Waits until the page, the command and the condition give one and the same diagnosis, which matches. */
async function allSay(expected: RegExp): Promise<void> {
  await sees(async () => (await titles()).join("; ")).toMatch(expected);
  const agree = async () => {
    const byCommand = await healthByCommand();
    const { message } = conditionOf((await stack.api.get(job.path)).status, "Healthy");
    expect([message, (await titles()).join("; ")]).toEqual([byCommand, byCommand]);
    expect(byCommand).toMatch(expected);
    return true;
  };
  await waitFor("one diagnosis", agree, { timeoutMs: 90_000 });
}

beforeAll(async () => {
  stack = await borrowStack({ operator: { values: { replicas: 1 } } });
  feeder = new Feeder(stack.kafka.brokers);
  await feeder.createTopics(["trades"], 2);
  await feeder.send([trade(0), trade(1)]);
  job = await new Job(stack, "market").create({ ...ON_THE_STACK, parallelism: 2, pipelines: pipelines() });
  [page] = await Promise.all([openClusterDashboard(stack, "market"), job.ready()]);
  tab = page.tab;
  feeding = feed();
});
afterAll(async () => {
  await page?.close();
  await stopFeeding();
  await feeder?.close();
  await stack?.stop();
});
beforeEach(() => onTestFailed(() => console.log(stack.agent.logs().slice(-5000))));
afterEach(() => {
  expect(tab.problems.splice(0).filter((problem) => !/net::ERR_|status of 503/.test(problem))).toEqual([]);
});

test("the samples of both workers are merged, and what they set aside is in order of time", async () => {
  await tab.view("tickers");
  await sees(async () => (await tab.rows("Tickers")).map((row) => row.slice(0, 2)).sort()).toEqual([
    ["0", "100"],
    ["1", "101"],
  ]);

  await tab.view("Rejected");
  const bad = async () => (await tab.rows("Rejected records")).filter((row) => row[4].startsWith("bad"));
  const sent = [0, 0, 1].map((partition, index) => ({ topic: "trades", partition, value: `bad ${index}` }));
  sent[2].value += "x".repeat(5000);
  await stopFeeding();
  for (const [index, record] of sent.entries()) {
    await feeder.send([record]);
    await sees(async () => (await bad()).length).toBe(index + 1);
  }
  flowing = true;
  feeding = feed();
  const rows = await bad();
  expect(rows.map((row) => [row[2].replace(/\d+$/, ""), row[4].slice(0, 5)])).toEqual([
    ["partition 1, offset ", "bad 2"],
    ["partition 0, offset ", "bad 1"],
    ["partition 0, offset ", "bad 0"],
  ]);
  expect(Math.abs(Date.parse(`${rows[0][0]}Z`) - Date.now())).toBeLessThan(300_000);
  expect(await tab.rows("Skipped input")).toEqual([
    ["tickers.trades", "Listed under skip", "1", "partition 1, offset 0"],
  ]);
  await allSay(/Records were rejected in tickers.*Some input was skipped/);
  expect(JSON.stringify((await stack.api.get(job.path)).status)).not.toMatch(/bad \d/);
  await tab.fitsScreens("cluster-set-aside");
});

test("an outage of S3, and one of Redis beside it, are each named until they end", async () => {
  await tab.view("Overview");
  await stack.s3.server.kill();
  await allSay(/^Checkpoint storage is unreachable/);
  await stack.redis.server.kill();
  await sees(titles).toContain("Redis is failing");
  await stack.s3.server.start();
  await allSay(/^Redis is failing(?!.*storage)/);
  await tab.fitsScreens("cluster-redis-away");
  await stack.redis.server.start();
  await sees(() => tab.health()).not.toMatch(/Redis is failing|overdue/);
});

test("a held version is shown with its differences, which reach neither the status nor an event", async () => {
  const upgrade = { verify: { duration: "2s", onDifference: "hold" } };
  await job.change({ upgrade, pipelines: pipelines({ rename: { price: "volume", volume: "price" } }) });
  await tab.view("Upgrades");
  const difference = expect.stringMatching(/lastPrice: "10[01]" → "1"/);
  await sees(() => tab.rows("Verification")).toContainEqual([
    "tickers.tickers",
    expect.any(String),
    "changed",
    difference,
  ]);
  await sees(() => tab.health()).toMatch(/The new version is held.*kubectl streamjob promote market/);
  await tab.fitsScreens("cluster-verification");
  const stored = [await stack.api.get(job.path), await stack.api.get("/api/v1/namespaces/default/events")];
  expect(JSON.stringify(stored)).not.toContain("lastPrice");
});

test("each standby is shown with how far behind it is", async () => {
  await job.change({ upgrade: null, standbys: 1, pipelines: pipelines() });
  await tab.view("Overview");
  const behind = expect.stringMatching(/^[\d.]+ m?s$/);
  await sees(async () => (await tab.rows("Standbys")).map((row) => row.slice(1))).toEqual([
    ["0", "Warm", behind],
    ["1", "Warm", behind],
  ]);
  await tab.fitsScreens("cluster-standbys");
  await job.change({ standbys: 0 });
  await sees(() => tab.card("Standbys").count()).toBe(0);
});

test("while the operator hangs, neither the page nor the command vouches for the job", async () => {
  const [operator] = stack.agent.running({ "app.kubernetes.io/name": "streamjob-operator" });
  operator.signal("SIGSTOP");
  try {
    const byCommand = healthByCommand();
    await sees(() => tab.health()).toMatch(/^The dashboard's server does not answer\. What is shown is from/);
    expect(await tab.page.locator("aside .badge").textContent()).toBe("Unknown");
    expect(await byCommand).toMatch(/^Unknown, as the operator does not answer/);
  } finally {
    operator.signal("SIGCONT");
  }
  await sees(() => tab.page.locator("aside .badge").textContent()).toBe("Running");
});

test("without Kafka the lag is unknown and no partition is blamed, and a stopped job has no figures", async () => {
  await sees(async () => (await tab.tiles()).Lag).toMatch(/^\d/);
  await stopFeeding();
  await stack.kafka.nodes[0].kill();
  await allSay(/^(An input cannot be read|Kafka is failing)(?!.*held back)/);
  await sees(() => tab.health()).toMatch(/cannot reach Kafka/i);
  await sees(async () => (await tab.tiles()).Lag).toBe(UNKNOWN);
  await tab.fitsScreens("cluster-kafka-away");

  await job.change({ suspend: true, savepoints: { timeout: "1s" } });
  await allSay(/^Some input was skipped; The job is suspended$/);
  expect(await tab.tiles()).toMatchObject({ Reading: UNKNOWN, Lag: UNKNOWN, "Checkpoint age": UNKNOWN });
  await tab.view("Rejected");
  await sees(() => tab.card("Rejected records").textContent()).toContain("Not known.");
  await tab.fitsScreens("cluster-suspended");
  await tab.go("default/market/results?pipeline=tickers");
  await sees(() => tab.page.locator("main").textContent()).toContain("The results are not known");
});
