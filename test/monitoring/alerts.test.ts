import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { scratchDir } from "../stack/processes.js";
import { promtool } from "../stack/promtool.js";
import { ofKind, renderChart, rulesOf } from "./chart.js";

const JOB = 'job_namespace="shop",streamjob="books"';
const WORKER = `${JOB},job="workers",instance="a"`;
const TASK = `${WORKER},pipeline="p",task="p/s/0"`;
const OTHER_TASK = `${WORKER},pipeline="p",task="p/s/1"`;
const OPERATOR = 'job="operator",namespace="streamjob-system"';

/** Series in promtool's notation, with a sample every 15 s. */
type Series = Record<string, string | undefined>;
const steady = (value: number) => `${value}x80`;
/** It changes after ten minutes. */
const turns = (before: number | string, after: number | string) => `${before}x39 ${after}x40`;
const gone = "stale";
const ofJob = (name: string) => `streamjob_${name}{${JOB},${OPERATOR}}`;
const ofWorker = (name: string) => `streamjob_${name}{${WORKER}}`;
const ofTask = (name: string, task = TASK) => `streamjob_${name}{${task}}`;
const phase = (name: string) => `streamjob_phase{${JOB},${OPERATOR},phase="${name}"}`;
const bucket = (le: string) => `streamjob_end_to_end_latency_seconds_bucket{${TASK},le="${le}"}`;
const LEADER = `streamjob_operator_leader{${OPERATOR}}`;
const STARTED = `process_start_time_seconds{${WORKER}}`;

const HEALTHY: Series = {
  [LEADER]: steady(1),
  [phase("Running")]: steady(1),
  [phase("Failed")]: steady(0),
  [phase("Suspended")]: steady(0),
  [ofJob("restarts_total")]: steady(7),
  [ofJob("rollbacks_total")]: steady(1),
  [ofJob("rolled_back")]: steady(0),
  [STARTED]: steady(-3600),
  [ofWorker("transaction_failures_total")]: steady(2),
  [ofWorker("memory_used_ratio")]: steady(0.79),
  [ofTask("records_in_total")]: "0+100x80",
  [ofTask("records_rejected_total")]: steady(5),
  [ofTask("consumer_lag_records")]: steady(0),
  [ofTask("checkpoint_age_seconds")]: steady(19),
  [ofTask("checkpoint_interval_seconds")]: steady(10),
  [ofTask("watermark_lag_seconds")]: steady(2.9),
  [ofTask("out_of_orderness_seconds")]: steady(2),
  [ofTask("holding_time")]: steady(1),
  [bucket("0.4")]: "0+900x80",
  [bucket("0.5")]: "0+995x80",
  [bucket("1")]: "0+1000x80",
  [bucket("+Inf")]: "0+1000x80",
};

const everySeries = (values: string, pattern: RegExp): Series =>
  Object.fromEntries(Object.keys(HEALTHY).flatMap((name) => (pattern.test(name) ? [[name, values]] : [])));
const NO_INPUT: Series = {
  ...everySeries("0+100x39 3900x40", /records_in|_bucket/),
  [ofTask("watermark_lag_seconds")]: "2x39 17+15x40",
};
const STALLED: Series = {
  [ofTask("watermark_lag_seconds", OTHER_TASK)]: "2x39 17+15x40",
  [ofTask("out_of_orderness_seconds", OTHER_TASK)]: steady(2),
  [ofTask("holding_time", OTHER_TASK)]: steady(1),
};
const SLOW: Series = { [bucket("0.5")]: "0+995x39 39790+985x40" };

/** What goes wrong, the one alert that fires, in which minute, and its summary. */
const FAULTS: [string, Series, alert: string, minute: number, summary: string, labels?: object][] = [
  [
    "a failed job",
    { [phase("Running")]: turns(1, 0), [phase("Failed")]: turns(0, 1) },
    "NotRunning",
    16,
    "is not running",
  ],
  [
    "Redis is away",
    { [`streamjob_waiting{${WORKER},reason="RedisFailing"}`]: turns("_", 1) },
    "Waiting",
    13,
    "is waiting: RedisFailing",
    { reason: "RedisFailing" },
  ],
  [
    "a checkpoint is older than two intervals",
    { [ofTask("checkpoint_age_seconds")]: turns(5, 21) },
    "CheckpointOld",
    11,
    "has stored no checkpoint for 21s",
  ],
  [
    "a partition stalls while another flows",
    STALLED,
    "WatermarkLagging",
    12,
    "is held back by task p/s/1, which is 2m 15s beyond outOfOrderness",
    { pipeline: "p", task: "p/s/1" },
  ],
  [
    "nothing is read though there is a backlog",
    { ...NO_INPUT, [ofTask("consumer_lag_records")]: turns(0, 50) },
    "WatermarkLagging",
    12,
    "is held back by task p/s/0, which is 2m 15s beyond outOfOrderness",
    { pipeline: "p", task: "p/s/0" },
  ],
  [
    "1.5% of results are slow",
    SLOW,
    "LatencyHigh",
    18,
    "has a p99 latency of 666.7ms in pipeline p",
    { pipeline: "p" },
  ],
  [
    "lag grows",
    { [ofTask("consumer_lag_records")]: "0x39 2000+100x40" },
    "LagGrowing",
    16,
    "is falling behind in pipeline p: 4.4k records are unread",
    { pipeline: "p" },
  ],
  [
    "one commit fails",
    { [ofWorker("transaction_failures_total")]: turns(2, 3) },
    "TransactionFailed",
    11,
    "has had a commit fail",
  ],
  [
    "a commit fails before a new worker's first scrape",
    {
      [STARTED]: turns("_", 595),
      [ofWorker("transaction_failures_total")]: turns("_", 1),
      [phase("Running")]: turns(0, 1),
      [ofTask("records_rejected_total")]: turns("_", 0),
    },
    "TransactionFailed",
    11,
    "has had a commit fail",
  ],
  [
    "a record is rejected",
    { [ofTask("records_rejected_total")]: turns(5, 6) },
    "RecordsRejected",
    11,
    "has rejected about 1 records in pipeline p",
    { pipeline: "p" },
  ],
  [
    "a replay differs",
    { [`streamjob_warning{${WORKER},condition="Nondeterministic",reason="ReplayDiffers"}`]: turns("_", 1) },
    "Warning",
    11,
    "has the warning Nondeterministic",
    { condition: "Nondeterministic" },
  ],
  [
    "most records are late",
    { [`streamjob_warning{${WORKER},condition="DroppingRecords",reason="LateRecords"}`]: turns("_", 1) },
    "DroppingRecords",
    11,
    "drops a large share of its records: LateRecords",
    { reason: "LateRecords" },
  ],
  ["three restarts", { [ofJob("restarts_total")]: turns(7, 10) }, "RestartingOften", 16, "has had 3 workers replaced"],
  [
    "a rollback",
    { [ofJob("rollbacks_total")]: turns(1, 2) },
    "RolledBack",
    11,
    "was rolled back, or its new spec was refused",
  ],
  [
    "an earlier spec stands in",
    { [ofJob("rolled_back")]: turns(0, 1) },
    "RolledBack",
    20,
    "was rolled back, or its new spec was refused",
  ],
  [
    "memory fills",
    { [ofWorker("memory_used_ratio")]: turns(0.5, 0.85) },
    "MemoryNearLimit",
    16,
    "has a worker that uses 85% of its memory",
  ],
  [
    "the workers cannot be scraped",
    everySeries(`0x39 ${gone}`, /instance/),
    "MetricsMissing",
    16,
    "runs, but Prometheus gets nothing from its workers",
  ],
];

const CALM: [string, Series][] = [
  ["a job is just inside every threshold", {}],
  ["all input ends, and its partitions go idle", { ...NO_INPUT, [ofTask("holding_time")]: turns(1, 0) }],
  ["all input ends, under a long idleTimeout", NO_INPUT],
  ["one partition is idle", { ...STALLED, [ofTask("holding_time", OTHER_TASK)]: turns(1, 0) }],
  ["a backlog is being worked off", { [ofTask("consumer_lag_records")]: "0x39 900000-20000x40" }],
  ["a small lag grows", { [ofTask("consumer_lag_records")]: "0+10x80" }],
  ["one checkpoint is slow", { [ofTask("checkpoint_age_seconds")]: "5x39 25 5x39" }],
  [
    "one burst of results is slow",
    { [bucket("0.5")]: "0+995x39 38805+995x40", [bucket("0.4")]: "0+900x39 35100+900x40" },
  ],
  ["two restarts", { [ofJob("restarts_total")]: turns(7, 9) }],
  ["another replica takes the lead", everySeries(`1x39 ${gone} 0x39`, /restarts|rollbacks/)],
  ["an upgrade takes two minutes", { [phase("Running")]: "1x39 0x7 1x32", [phase("Upgrading")]: "0x39 1x7 0x32" }],
  [
    "a new version is verified for a long time",
    { [phase("Running")]: turns(1, 0), [phase("Upgrading")]: turns(0, 1), [ofJob("verifying")]: turns(0, 1) },
  ],
  [
    "a job in trouble is suspended",
    {
      ...everySeries(`0x39 ${gone}`, /instance/),
      [phase("Running")]: turns(1, 0),
      [phase("Suspended")]: turns(0, 1),
      [ofJob("restarts_total")]: turns(0, 5),
      [ofJob("rolled_back")]: turns(0, 1),
    },
  ],
];

function unitTest(changes: Series, checks: object): object {
  const series = Object.entries({ ...HEALTHY, ...changes }).map(([series, values]) => ({ series, values }));
  return { interval: "15s", input_series: series, ...checks };
}

/** That exactly these alerts fire at each of those quarter minutes. */
function firing(from: number, to: number, names: string[]): object[] {
  return Array.from({ length: 4 * (to - from) + 1 }, (_, step) => ({
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: `${from * 60 + step * 15}s`,
    exp_samples: names.map((name) => ({ labels: `{alertname="StreamJob${name}"}`, value: 1 })),
  }));
}

async function check(objects: any[], test: object): Promise<void> {
  const cwd = scratchDir("alerts");
  writeFileSync(join(cwd, "rules.json"), JSON.stringify(ofKind(objects, "PrometheusRule")[0].spec));
  const suite = { rule_files: ["rules.json"], evaluation_interval: "15s", tests: [test] };
  writeFileSync(join(cwd, "test.json"), JSON.stringify(suite));
  expect(await promtool(["test", "rules", "test.json"], { cwd })).toContain("SUCCESS");
}

let chart: any[];
beforeAll(async () => {
  [chart] = await Promise.all([renderChart(), promtool(["--version"])]);
}, 900_000);

describe("with the default values", () => {
  test.each(FAULTS)("%s", (_, changes, name, minute, summary, labels) => {
    const alertname = `StreamJob${name}`;
    const { severity } = rulesOf(chart).find((rule) => rule.alert === alertname).labels;
    const alert = {
      exp_labels: { job_namespace: "shop", streamjob: "books", severity, ...labels },
      exp_annotations: {
        summary: `StreamJob shop/books ${summary}`,
        runbook_url: `docs/runbook.md#${alertname.toLowerCase()}`,
      },
    };
    return check(
      chart,
      unitTest(changes, {
        alert_rule_test: [{ alertname, eval_time: `${minute}m`, exp_alerts: [alert] }],
        promql_expr_test: [...firing(9, 9, []), ...firing(minute, minute, [name])],
      }),
    );
  });

  test.each(CALM)("nothing fires when %s", (_, changes) =>
    check(chart, unitTest(changes, { promql_expr_test: firing(0, 20, []) })),
  );

  test("no replica of the operator leads", () =>
    check(
      chart,
      unitTest(
        { [LEADER]: turns(1, 0) },
        { promql_expr_test: [...firing(14, 14, []), ...firing(16, 16, ["OperatorDown"])] },
      ),
    ));

  test("workers' alerts fire while the operator is away", () => {
    const changes = {
      ...everySeries(`0x39 ${gone}`, /job="operator"/),
      [ofTask("checkpoint_age_seconds")]: turns(5, 21),
    };
    return check(
      chart,
      unitTest({ ...changes, [LEADER]: `1x39 ${gone}` }, { promql_expr_test: firing(12, 12, ["CheckpointOld"]) }),
    );
  });

  test("a failed commit is forgotten after five minutes", () =>
    check(
      chart,
      unitTest(
        { [ofWorker("transaction_failures_total")]: turns(2, 3) },
        { promql_expr_test: [...firing(10, 14, ["TransactionFailed"]), ...firing(15, 20, [])] },
      ),
    ));

  test("a deleted job's alerts end with it", () => {
    const deleted = {
      ...everySeries(`0x47 ${gone}`, /streamjob="/),
      [ofJob("restarts_total")]: `0x39 5x7 ${gone}`,
      [ofJob("rollbacks_total")]: `0x39 1x7 ${gone}`,
      [ofTask("records_rejected_total")]: `0x39 1x7 ${gone}`,
    };
    const checks = [...firing(11, 11, ["RecordsRejected", "RestartingOften", "RolledBack"]), ...firing(12, 20, [])];
    return check(chart, unitTest(deleted, { promql_expr_test: checks }));
  });

  test("every alert is shown to fire, and has its entry in the runbook", () => {
    const names = rulesOf(chart).map((rule) => rule.alert);
    const shown = new Set([...FAULTS.map((fault) => fault[2]), "OperatorDown"].map((name) => `StreamJob${name}`));
    expect(new Set(names)).toEqual(shown);
    const entries = [...readFileSync("docs/runbook.md", "utf8").matchAll(/^## (StreamJob\w+)$/gm)];
    expect(new Set(entries.map(([, name]) => name))).toEqual(shown);
  });
});

test("values move a threshold, turn an alert off, and confine the alerts to the watched namespace", async () => {
  const troubled = { ...SLOW, ...STALLED, [ofTask("checkpoint_age_seconds")]: turns(5, 21) };
  const fires = (names: string[]) => unitTest(troubled, { promql_expr_test: firing(19, 19, names) });
  const alerts = { latencyHigh: { threshold: 0.75 }, watermarkLagging: { enabled: false } };
  await check(await renderChart({ watchNamespace: "shop", monitoring: { alerts } }), fires(["CheckpointOld"]));
  await check(await renderChart({ watchNamespace: "other" }), fires([]));
  await expect(renderChart({ monitoring: { alerts: { latencyHigh: { treshold: 1 } } } })).rejects.toThrow("treshold");
});

test("the Prometheus Operator's objects are left out where its CRDs are missing, unless asked for", async () => {
  const count = async (values: object) =>
    (await renderChart(values, [])).filter(({ apiVersion }) => apiVersion.startsWith("monitoring.")).length;
  expect([await count({}), await count({ monitoring: { enabled: true } })]).toEqual([0, 3]);
  expect(ofKind(await renderChart({ monitoring: { enabled: false } }), "PodMonitor")).toEqual([]);
});

test("a NetworkPolicy lets Prometheus in to the pods and the port of each PodMonitor", () => {
  for (const { spec } of ofKind(chart, "PodMonitor")) {
    const [policy, ...others] = ofKind(chart, "NetworkPolicy").filter((each) =>
      Object.entries(each.spec.podSelector.matchLabels).every(
        ([name, value]) => spec.selector.matchLabels[name] === value,
      ),
    );
    expect(others).toEqual([]);
    expect(policy.spec.ingress).toContainEqual({
      from: expect.arrayContaining([
        { namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": "monitoring" } } },
      ]),
      ports: [{ port: spec.podMetricsEndpoints[0].port, protocol: "TCP" }],
    });
  }
});
