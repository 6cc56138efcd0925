import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { RunningTask } from "../runtime/cluster/committer.js";
import type { Worker } from "../runtime/cluster/worker.js";
import type { Counts } from "../runtime/task/emitter.js";

type Labels = Record<string, string>;
type Sample = readonly [labels: Labels, value: number | undefined];

/** A worker's metrics. They are read from its tasks at each scrape, so the hot path pays nothing for them. */
export class WorkerMetrics {
  private readonly registry = new Registry();

  constructor(
    private readonly worker: Worker,
    job: string,
  ) {
    this.registry.setDefaultLabels({ job });
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 });
    const written = (running: RunningTask): [string, number][] => sinceStart(running, "written");
    const isAside = (output: string): boolean => output === "late" || output === "rejected";

    this.perTask("records_in_total", "Records read.", (running) => by("input", sinceStart(running, "readFrom")));
    this.perTask("records_out_total", "Records written.", (running) =>
      by(
        "output",
        written(running).filter(([name]) => !isAside(name)),
      ),
    );
    for (const aside of ["late", "rejected"]) {
      this.perTask(`records_${aside}_total`, `Records set aside as ${aside}.`, (running) =>
        one(new Map(written(running)).get(aside) ?? 0),
      );
    }
    this.perTask("consumer_lag_records", "Offsets not read yet.", ({ live }) => one(live.recovered.feeds.lag));
    this.perTask("watermark_lag_seconds", "The wall clock less the task's time.", ({ live }) =>
      one(secondsSince(live.task.time)),
    );
    this.perTask("checkpoint_age_seconds", "The age of the stored state.", ({ checkpointer }) =>
      one(secondsSince(checkpointer.storedAt)),
    );
    this.perTask("checkpoint_duration_seconds", "Of the last checkpoint.", ({ checkpointer }) =>
      one(checkpointer.last?.seconds),
    );
    this.perTask("checkpoint_size_bytes", "What the last checkpoint uploaded.", ({ checkpointer }) =>
      one(checkpointer.last?.bytes),
    );
    this.perTask("state_size_bytes", "The keyed state as last stored.", ({ live }) =>
      one(live.task.runner?.keys.liveBytes),
    );
    this.perTask("state_keys", "Keys that have state.", ({ live }) => one(live.task.runner?.keys.slots.size));
    this.add("busy_ratio", "The share of recent time spent working.", () => one(worker.session?.load.busyRatio));
    this.add("backpressure_seconds_total", "Time spent waiting for an output.", () =>
      one(worker.session?.load.backpressureSeconds),
    );
    this.add("transaction_failures_total", "Commits that failed and led to a recovery.", () =>
      one(worker.failedCommits),
    );
  }

  async scrape(): Promise<{ contentType: string; body: string }> {
    for (const { live } of this.worker.session?.tasks ?? []) {
      for (const name of live.task.emitter.counts.named.keys()) {
        if (this.registry.getSingleMetric(`streamjob_${name}_total`)) continue;
        this.perTask(`${name}_total`, "Counted by the pipeline.", (running) =>
          one(new Map(sinceStart(running, "named")).get(name)),
        );
      }
    }
    return { contentType: this.registry.contentType, body: await this.registry.metrics() };
  }

  private perTask(name: string, help: string, read: (running: RunningTask) => Sample[]): void {
    this.add(name, help, () =>
      (this.worker.session?.tasks ?? []).flatMap((running) => {
        const { id, setup } = running.live.task;
        return read(running).map(
          ([labels, value]): Sample => [{ pipeline: setup.pipeline.name, task: id, ...labels }, value],
        );
      }),
    );
  }

  private add(name: string, help: string, read: () => Sample[]): void {
    const options = {
      name: `streamjob_${name}`,
      help,
      labelNames: ["pipeline", "task", "input", "output"],
      registers: [this.registry],
      collect: (): void => {
        metric.reset();
        for (const [labels, value] of read()) if (value !== undefined) metric.inc(labels, value);
      },
    };
    const metric: Counter | Gauge = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
  }
}

function sinceStart({ live }: RunningTask, kind: Exclude<keyof Counts, "sequence">): [string, number][] {
  const { counts, baseline } = live.task.emitter;
  return [...counts[kind]].map(([name, count]) => [name, count - (baseline[kind].get(name) ?? 0)]);
}

function by(label: string, counts: readonly [string, number][]): Sample[] {
  return counts.map(([name, count]) => [{ [label]: name }, count]);
}

function one(value: number | undefined): Sample[] {
  return [[{}, value]];
}

function secondsSince(time: number | undefined): number | undefined {
  return time !== undefined && Number.isFinite(time) ? (Date.now() - time) / 1000 : undefined;
}
