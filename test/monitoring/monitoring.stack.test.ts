import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { sees } from "../dashboard/browser.js";
import { type ClusterDashboard, openClusterDashboard } from "../dashboard/cluster.js";
import { Feeder } from "../end-to-end/feeder.js";
import { Job, resources } from "../operator/jobs.js";
import { type Prometheus, startPrometheus } from "../stack/prometheus.js";
import { promtool } from "../stack/promtool.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { ofKind, renderChart, rulesOf } from "./chart.js";

/** The chart's own thresholds, with less patience. */
const MONITORING = {
  scrapeSeconds: 1,
  alerts: {
    checkpointOld: { forSeconds: 1 },
    waiting: { forSeconds: 1 },
    watermarkLagging: { forSeconds: 4, windowSeconds: 3 },
  },
};
const SPEC = {
  parallelism: 2,
  kafka: { brokers: ["kafka:9092"] },
  redis: { url: "redis://redis:6379" },
  checkpoints: {
    dir: "s3://streamjob/checkpoints",
    interval: "2s",
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: "s3" },
  },
  pipelines: [
    {
      name: "tickers",
      ticker: {},
      time: { idleTimeout: "1h" },
      inputs: { trades: { topic: "trades", keyed: true } },
      outputs: { tickers: { topic: "tickers", redis: {} } },
    },
    {
      name: "books",
      orderBook: { tickSize: 1 },
      inputs: { orders: { topic: "orders" } },
      outputs: { books: { topic: "books" } },
    },
  ],
};

let stack: Stack;
let prometheus: Prometheus;
let job: Job;
let page: ClusterDashboard;
let feeder: Feeder;
let feeding: Promise<void>;
let over = false;
/** The partitions of `trades` that get records. */
let flowing = [0, 1];
const start = Date.now() / 1000;

async function feed(): Promise<void> {
  for (; !over; await sleep(200)) {
    const record = (topic: string, contractId: number, fields: object) => ({
      topic,
      partition: contractId,
      value: JSON.stringify({ contractId, price: 100, timestamp: Date.now(), ...fields }),
    });
    await feeder.send([
      ...flowing.map((partition) => record("trades", partition, { volume: 1 })),
      ...[0, 1].map((partition) => record("orders", partition, { side: "BID", action: "INSERT", quantity: 1 })),
    ]);
  }
}

/** Waits until these alerts fire and no others, and returns them. */
function alerts(...names: string[]): Promise<any[]> {
  return waitFor(`the alerts [${names}]`, async () => {
    const firing = (await prometheus.api("alerts")).alerts.filter(({ state }) => state === "firing");
    firing.sort((a, b) => a.labels.alertname.localeCompare(b.labels.alertname));
    const found = [...new Set(firing.map(({ labels }) => labels.alertname))];
    if (String(found) !== String(names)) throw new Error(JSON.stringify(firing));
    return firing;
  });
}

const workers = () => stack.agent.running({ "streamjob.dev/job": "market" });
const linesOf = (pods: { log(): string }[]) =>
  pods.flatMap((pod) => pod.log().split("\n").filter(Boolean)).map((line) => JSON.parse(line));

beforeAll(async () => {
  const [chart] = await Promise.all([
    renderChart({ monitoring: MONITORING }),
    promtool(["--version"]),
    borrowStack().then((started) => {
      stack = started;
    }),
  ]);
  feeder = new Feeder(stack.kafka.brokers);
  await feeder.createTopics(["trades", "orders"], 2);
  job = await new Job(stack, "market").create(SPEC);
  prometheus = await startPrometheus(stack.kubeconfig, chart);
  feeding = feed();
  await job.ready();
  page = await openClusterDashboard(stack, "market");
  const timed = "count(sum by (task) (streamjob_end_to_end_latency_seconds_count{pipeline='tickers'}) > 1) == 2";
  await waitFor("timed results of both tickers", async () => (await prometheus.query(timed)).length > 0);
}, 900_000);

afterAll(async () => {
  over = true;
  await page?.close();
  await feeding;
  await feeder?.close();
  await prometheus?.stop();
  await stack?.stop();
});

test("the PodMonitors find every pod, and each serves metrics that promtool accepts and the docs list", async () => {
  const { activeTargets } = await prometheus.api("targets");
  expect(activeTargets.map(({ labels }) => labels.streamjob ?? "").sort()).toEqual(["", "", "market", "market"]);
  const documented = readFileSync("docs/reference/metrics.md", "utf8");
  for (const { scrapeUrl } of activeTargets) {
    const input = await (await fetch(scrapeUrl)).text();
    await promtool(["check", "metrics"], { input });
    const names = [...input.matchAll(/^# TYPE streamjob_(\w+)/gm)].map(([, name]) => name);
    expect(names.filter((name) => !documented.includes(`\`${name}\``))).toEqual([]);
  }
  expect((await prometheus.api("labels")).filter((label) => label.startsWith("exported_"))).toEqual([]);
});

test("with S3 stopped, the alerts and the page say that checkpoints are old, and why", async () => {
  await alerts();
  await sees(() => page.tab.health()).toMatch(/^Healthy/);
  await stack.s3.server.kill();
  const [old, waiting] = await alerts("StreamJobCheckpointOld", "StreamJobWaiting");
  expect(old.annotations.summary).toMatch(/^StreamJob default\/market has stored no checkpoint for \d/);
  expect(waiting.labels).toMatchObject({ streamjob: "market", reason: "StorageUnreachable" });
  await sees(() => page.tab.health()).toMatch(/^Checkpoint storage is unreachable/);
  await stack.s3.server.start();
  await alerts();
});

test("with a partition stalled, the alert names its task and the page the partition", async () => {
  flowing = [0];
  await waitFor("one task to be blamed", async () => {
    const firing = await alerts("StreamJobWatermarkLagging");
    return String(firing.map(({ labels }) => labels.task)) === "tickers/tickers/1";
  });
  await sees(() => page.tab.health()).toMatch(/^Event time in tickers is held back by trades partition 1/);
  flowing = [0, 1];
  await alerts();
  await sees(() => page.tab.health()).toMatch(/^Healthy/);
  expect(page.tab.problems).toEqual([]);
});

test("a flood of bad records is counted in full, raises its alerts, and leaves a few lines of JSON", async () => {
  await stack.kafka.kcat.produce("trades", new Array(20_000).fill("not JSON"), { partition: 0 });
  const counted = "sum(streamjob_records_rejected_total{pipeline='tickers'}) == 20000";
  await waitFor("the count", async () => (await prometheus.query(counted)).length > 0);
  await alerts("StreamJobDroppingRecords", "StreamJobRecordsRejected");
  const lines = linesOf(workers());
  expect(lines.filter(({ job, level, time }) => !(job === "market" && level && Date.parse(time)))).toEqual([]);
  const rejected = lines.filter(({ msg }) => msg.startsWith("rejected"));
  expect(rejected[0]).toMatchObject({
    level: "warn",
    pipeline: "tickers",
    task: "tickers/tickers/0",
    channel: "trades",
  });
  expect(rejected.length).toBeLessThanOrEqual(15);
  const ofOperator = linesOf(stack.agent.running({ "app.kubernetes.io/name": "streamjob-operator" }));
  expect(ofOperator).toContainEqual(expect.objectContaining({ job: "market", level: "info" }));
});

test("the operator's dashboard shows the job, its savepoint, its deployment, its results and what it rejected", async () => {
  const { tab } = page;
  await stack.apply({
    apiVersion: "streamjob.dev/v1",
    kind: "Savepoint",
    metadata: { name: "mine" },
    spec: { job: "market" },
  });
  await stack.kubectl(["wait", "savepoint/mine", "--for=jsonpath={.status.phase}=Completed", "--timeout=60s"]);
  const { path } = (await stack.api.get(`${resources("savepoints")}/mine`)).status;
  const text = expect.any(String);

  await tab.go("");
  await sees(async () => (await tab.rows("Jobs")).map((row) => row.slice(0, 5))).toEqual([
    ["default/market", text, "Running", "tickers, books", "2/2"],
  ]);
  await tab.fitsScreens("cluster-jobs");
  await tab.page.getByRole("link", { name: "default/market" }).click();

  await tab.view("Checkpoints");
  await sees(() => tab.rows("Savepoints")).toEqual([["mine", "Completed", "request", text, path]]);
  await sees(async () => (await tab.rows("Checkpoints")).map(([task]) => task)).toEqual(
    expect.arrayContaining(["tickers/tickers/0", "tickers/tickers/1"]),
  );
  await tab.fitsScreens("cluster-checkpoints");

  await tab.view("Upgrades");
  await sees(() => tab.rows("Upgrades")).toEqual([
    ["1", text, "Start", "Completed", "2", expect.stringContaining("Generation 1 on")],
  ]);
  await tab.fitsScreens("cluster-upgrades");

  await tab.view("tickers");
  await sees(async () => (await tab.rows("Tickers")).map((row) => row.slice(0, 3)).sort()).toEqual([
    ["0", "100", "0.00%"],
    ["1", "100", "0.00%"],
  ]);
  await tab.fitsScreens("cluster-tickers");
  await tab.go("default/market/results?pipeline=tickers&key=none&find=1");
  await sees(async () => (await tab.rows("Tickers")).map(([contract]) => contract)).toEqual(["1"]);

  await tab.view("Rejected");
  await sees(async () => (await tab.rows("Rejected records"))[0]).toEqual([
    expect.stringMatching(/^\d{4}-.* \d\d:/),
    "tickers.trades",
    expect.stringMatching(/^partition 0, offset \d+$/),
    expect.stringContaining("not JSON"),
    "not JSON",
  ]);
  await tab.fitsScreens("cluster-rejected");
  expect(tab.problems).toEqual([]);
});

test("each query of the Grafana dashboard returns data, and each alert's metrics exist", async () => {
  const chart = await renderChart();
  const { panels, templating } = JSON.parse(ofKind(chart, "ConfigMap")[0].data["streamjob.json"]);
  const chosen: Record<string, string> = { __rate_interval: "5s" };
  const fill = (query: string) => query.replace(/\$(\w+)/g, (_, name) => chosen[name]);
  for (const { name, query } of templating.list.filter(({ type }) => type === "query")) {
    const [, series, label] = /^label_values\((.*), (\w+)\)$/.exec(query)!;
    chosen[name] = (await prometheus.api(`label/${label}/values`, { "match[]": fill(series) })).join("|");
  }
  expect(chosen).toMatchObject({ namespace: "default", streamjob: "market", pipeline: "books|tickers" });

  const queries: string[] = panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => fill(expr)));
  expect(queries.length).toBeGreaterThan(30);
  for (const query of queries) {
    const range = { start: String(start), end: String(Date.now() / 1000), step: "0.5" };
    const { result } = await prometheus.api("query_range", { query, ...range });
    const numbers = result.flatMap(({ values }) => values).filter(([, value]) => Number.isFinite(Number(value)));
    expect(numbers.length, query).toBeGreaterThan(0);
  }

  const known: string[] = await prometheus.api("label/__name__/values");
  const used = JSON.stringify(rulesOf(chart).map(({ expr }) => expr)).match(/(streamjob|process)_\w+/g)!;
  expect(used.filter((name) => !known.includes(name))).toEqual([]);
});

test("a deleted job leaves no series and no alert behind", async () => {
  await job.delete();
  await waitFor("its series to go", async () => {
    const left = await prometheus.query("{streamjob='market', __name__!~'ALERTS.*'}");
    if (left.length > 0) throw new Error(JSON.stringify(left[0]));
    return true;
  });
  await alerts();
});
