import { setTimeout as sleep } from "node:timers/promises";
import { Job, resources } from "../../test/operator/jobs.js";
import { type Cluster, OPERATOR_NAMESPACE, startCluster } from "../../test/stack/stack.js";
import { waitFor } from "../../test/stack/wait.js";
import { cpuSeconds, peakMiB } from "../measure/usage.js";
import { number, table } from "../report/markdown.js";
import { sum } from "../report/statistics.js";
import type { Suite } from "./suite.js";

const JOBS = 200;
const WATCHED_SECONDS = 20;
const SETTLED_MS = 4000;
const SPEC = {
  kafka: { brokers: ["kafka:9092"] },
  checkpoints: { dir: "s3://streamjob/checkpoints" },
  // No node has this label, so the pods are made and never run.
  podTemplate: { nodeSelector: { pool: "none" } },
  // A start that times out would be a change.
  upgrade: { timeout: "1h" },
  pipelines: [
    {
      name: "tickers",
      ticker: {},
      inputs: { trades: { topic: "trades" } },
      outputs: { tickers: { topic: "tickers" } },
    },
  ],
};

interface OperatorFigures {
  readonly jobs: number;
  readonly seconds: number;
  readonly peakMiB: number;
  readonly cpuPercent: number;
  readonly writes: number;
}

export const operator: Suite<OperatorFigures> = {
  async *measure({ size, log }) {
    const [jobs, seconds] = [Math.ceil(JOBS * size), Math.ceil(WATCHED_SECONDS * size)];
    const cluster = await startCluster();
    try {
      const replicas = cluster.agent.running().filter((pod) => pod.namespace === OPERATOR_NAMESPACE);
      const atFirst = await writesTo(cluster);
      for (let index = 0; index < jobs; index++) await new Job(cluster, `job-${index}`).create(SPEC);
      await waitFor("a pod and a status for each job", () => allAreTakenUp(cluster, jobs), {
        timeoutMs: 180_000,
        intervalMs: 1000,
      });
      const settled = await waitFor("the writes to end", async () => {
        const before = await writesTo(cluster);
        await sleep(SETTLED_MS);
        return (await writesTo(cluster)) === before && before;
      });
      if (settled - atFirst < 3 * jobs) throw new Error("the API server's metrics miss some of the writes");
      log(`${jobs} jobs have their pods, after ${settled - atFirst} writes`);
      // The leader has done the work.
      const [{ pid }] = replicas.toSorted((a, b) => cpuSeconds(b.pid) - cpuSeconds(a.pid));
      const cpu = cpuSeconds(pid);
      await sleep(1000 * seconds);
      const cpuPercent = (100 * (cpuSeconds(pid) - cpu)) / seconds;
      yield { jobs, seconds, peakMiB: peakMiB(pid), cpuPercent, writes: (await writesTo(cluster)) - settled };
    } finally {
      await cluster.stop();
    }
  },

  report({ jobs, seconds, peakMiB, cpuPercent, writes }) {
    return table(
      ["measure", `operator with ${jobs} jobs`],
      [
        ["peak memory, MiB", number(peakMiB)],
        [`API writes in ${seconds} s without a change, leases aside`, number(writes)],
        ["CPU meanwhile, % of a core", number(cpuPercent, 1)],
      ],
    );
  },
};

async function allAreTakenUp({ api }: Cluster, jobs: number): Promise<boolean> {
  const pods = await api.get<{ items: object[] }>("/api/v1/namespaces/default/pods");
  const { items } = await api.get<{ items: { status?: object }[] }>(resources("streamjobs"));
  return pods.items.length >= jobs && items.every((job) => job.status);
}

/** By the API server's own count, which includes writes that changed nothing, and those of any other client. */
async function writesTo({ api }: Cluster): Promise<number> {
  const counts = (await api.get<string>("/metrics"))
    .split("\n")
    .filter((line) => /^apiserver_request_total\{.*verb="(POST|PUT|PATCH|APPLY|DELETE\w*)"/.test(line))
    .filter((line) => !line.includes('resource="leases"'));
  return sum(counts.map((line) => Number(line.slice(line.lastIndexOf(" ")))));
}
