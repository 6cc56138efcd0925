import { Counter, Gauge, type Metric } from "prom-client";
import { jobLabels, processRegistry } from "../../api/telemetry/metrics.js";
import type { RunningTask } from "../runtime/cluster/commit/committer.js";
import type { Job } from "../runtime/cluster/context/attempt.js";
import { LATENCY_BOUNDS_SECONDS, type TaskMetrics } from "../runtime/cluster/context/metrics.js";
import type { Worker } from "../runtime/cluster/worker.js";
import { addTo } from "../runtime/task/emitter.js";

type Labels = Record<string, string>;
type Sample = readonly [labels: Labels, value: number | undefined];
/** A task has no `running` while it is being recovered. */
type ReadTask<T> = (metrics: TaskMetrics, running: RunningTask | undefined) => T;

const LABEL_NAMES = ["pipeline", "task", "input", "output", "sink", "reason", "condition", "quota"];

/** A worker's metrics. They are read from its tasks at each scrape, so the hot path pays nothing for them. */
export class PrometheusReporter {
  private readonly registry = processRegistry();

  constructor(
    private readonly worker: Worker,
    private readonly job: Pick<Job, "assignment" | "spec" | "pipelines" | "memory">,
  ) {
    this.registry.setDefaultLabels(jobLabels(job.assignment.job));
    this.addRecords();
    this.addTime();
    this.addLatency();
    this.addState();
    this.addWorker();
    for (const { graph } of job.pipelines) for (const [name, help] of graph.counters) this.addNamed(name, help);
  }

  async scrape(): Promise<{ contentType: string; body: string }> {
    for (const { totals } of this.worker.metrics.tasks.values())
      for (const name of totals.named.keys()) this.addNamed(name);
    return { contentType: this.registry.contentType, body: await this.registry.metrics() };
  }

  private addRecords(): void {
    this.byTask("records_in_total", "Records read from an input.", ({ setup, totals }) =>
      setup.inputs.map((input) => [{ input }, totals.readFrom.get(input) ?? 0]),
    );
    this.byTask("records_out_total", "Results committed.", ({ setup, totals }) =>
      (setup.role === "router" ? [] : setup.pipeline.graph.outputs).map(({ name: output }) => [
        { output },
        totals.written.get(output) ?? 0,
      ]),
    );
    for (const aside of ["late", "rejected"]) {
      const help = `Records set aside as ${aside}.`;
      this.ofTask(`records_${aside}_total`, help, ({ totals }) => totals.written.get(aside) ?? 0);
    }
    this.ofTask("consumer_lag_records", "Offsets not read yet.", (_, running) => running?.live.inputs.lag);
  }

  private addTime(): void {
    this.ofTask("watermark_lag_seconds", "The wall clock less the task's watermark.", (metrics, running) => {
      if (!running) return undefined;
      const watermark = running.live.task.watermark;
      if (Number.isFinite(watermark)) return secondsSince(watermark);
      return holdsTime(running) ? secondsSince(metrics.since - outOfOrderness(metrics)) : undefined;
    });
    this.ofTask("out_of_orderness_seconds", "The watermark lag that the manifest asks for.", (metrics) =>
      metrics.setup.role === "shuffled" ? undefined : outOfOrderness(metrics) / 1000,
    );
    this.ofTask("holding_time", "1 if results wait for one of the task's partitions.", ({ setup }, running) =>
      running && setup.role !== "shuffled" ? Number(holdsTime(running)) : undefined,
    );
  }

  /** prom-client's own histogram takes one observation at a time, where results are timed by the thousand. */
  private addLatency(): void {
    const name = "streamjob_end_to_end_latency_seconds";
    const help = "From when Kafka first showed a result's cause to the result's commit.";
    const valuesOf = (labels: Labels, { latencies, latencySeconds }: TaskMetrics): object[] => {
      let count = 0;
      const buckets = [...LATENCY_BOUNDS_SECONDS, "+Inf"].map((le, index) => {
        count += latencies[index];
        return { metricName: `${name}_bucket`, labels: { ...labels, le }, value: count };
      });
      return [
        ...buckets,
        { metricName: `${name}_sum`, labels: { ...labels }, value: latencySeconds },
        { metricName: `${name}_count`, labels: { ...labels }, value: count },
      ];
    };
    const get = async (): Promise<object> => {
      const stages = [...this.worker.metrics.tasks].filter(([, { setup }]) => setup.role !== "router");
      const values = stages.flatMap(([task, metrics]) =>
        valuesOf({ pipeline: metrics.setup.pipeline.name, task }, metrics),
      );
      return { name, help, type: "histogram", values };
    };
    this.registry.registerMetric({ name, get } as unknown as Metric);
  }

  private addState(): void {
    this.ofTask("checkpoint_age_seconds", "How long ago the stored state was the task's state.", (metrics, running) =>
      secondsSince(running?.checkpointer.storedAt ?? metrics.storedAt ?? metrics.since),
    );
    this.ofTask(
      "checkpoint_interval_seconds",
      "The time between checkpoints that the manifest asks for.",
      () => this.job.spec.checkpoints.interval / 1000,
    );
    const ofRunning = (name: string, help: string, read: (running: RunningTask) => number | undefined): void =>
      this.ofTask(name, help, (_, running) => running && read(running));
    ofRunning("checkpoint_duration_seconds", "Of the last checkpoint.", (each) => each.checkpointer.last?.seconds);
    ofRunning("checkpoint_size_bytes", "What the last checkpoint uploaded.", (each) => each.checkpointer.last?.bytes);
    ofRunning("state_size_bytes", "The keyed state as last stored.", ({ live }) => live.task.runner?.keys.liveBytes);
    ofRunning("waiting_bytes", "Records that wait for the watermark.", ({ live }) => live.task.runner?.waitingBytes);
    ofRunning("state_keys", "Keys that have state.", ({ live }) => live.task.runner?.keyCount);
  }

  private addWorker(): void {
    const { worker } = this;
    const one = (name: string, help: string, read: () => number | undefined): void =>
      this.add(name, help, () => [[{}, read()]]);
    one("busy_ratio", "The share of recent time spent working or held up.", () => worker.executor?.load.busyRatio);
    one(
      "backpressure_seconds_total",
      "Time spent waiting for an output to take more.",
      () => worker.metrics.backpressureSeconds + (worker.executor?.load.backpressureSeconds ?? 0),
    );
    one("memory_used_ratio", "The share in use of the heap or the memory limit.", () => this.job.memory?.fullness);
    one(
      "state_disk_bytes",
      "The disk backend's file.",
      () => worker.executor?.tasks[0]?.live.task.setup.pipeline.backend?.diskBytes,
    );
    one("transaction_failures_total", "Commits that failed and led to a recovery.", () => worker.failedCommits);
    this.add("kafka_throttle_seconds_total", "Time for which Kafka had the worker wait, by quota.", () =>
      [...worker.throttles].map(([quota, { seconds }]) => [{ quota }, seconds]),
    );
    this.add("warning", "1 for each warning that the worker has raised.", () =>
      worker.warnings.all.map(({ condition, reason }) => [{ condition, reason }, 1]),
    );
    this.add("skipped_input_total", "Input that skip or onMissing: skip passed over.", () =>
      [...worker.metrics.skipped.values()].map(({ labels, total }) => [labels, total]),
    );
    this.add("replay_mismatches_total", "Replays that gave other results than were committed.", () =>
      [...worker.metrics.replayMismatches].map(([pipeline, count]) => [{ pipeline }, count]),
    );
    this.add("sink_failures_total", "Failed attempts to write to a sink.", () => {
      const failures = new Map(worker.metrics.sinkFailures);
      for (const [sink, count] of worker.executor?.sinkFailures ?? []) addTo(failures, sink, count);
      return [...failures].map(([sink, count]) => [{ sink }, count]);
    });
    this.add("waiting", "1 for each thing that is missing or out of reach.", () =>
      worker.status().waitingFor.map(({ reason }) => [{ reason }, 1]),
    );
  }

  private addNamed(name: string, help?: string): void {
    if (this.registry.getSingleMetric(`streamjob_${name}_total`)) return;
    this.ofTask(
      `${name}_total`,
      help || "Counted by the pipeline.",
      ({ setup, totals }) => totals.named.get(name) ?? (setup.pipeline.graph.counters.has(name) ? 0 : undefined),
    );
  }

  private ofTask(name: string, help: string, read: ReadTask<number | undefined>): void {
    this.byTask(name, help, (metrics, running) => [[{}, read(metrics, running)]]);
  }

  private byTask(name: string, help: string, read: ReadTask<Sample[]>): void {
    this.add(name, help, () => {
      const running = new Map(this.worker.executor?.tasks.map((each) => [each.live.task.id, each]));
      return [...this.worker.metrics.tasks].flatMap(([task, metrics]) =>
        read(metrics, running.get(task)).map(
          ([labels, value]): Sample => [{ pipeline: metrics.setup.pipeline.name, task, ...labels }, value],
        ),
      );
    });
  }

  private add(name: string, help: string, read: () => Sample[]): void {
    const options = {
      name: `streamjob_${name}`,
      help,
      labelNames: LABEL_NAMES,
      registers: [this.registry],
      collect: (): void => {
        metric.reset();
        for (const [labels, value] of read()) if (value !== undefined) metric.inc(labels, value);
      },
    };
    const metric: Counter | Gauge = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
  }
}

/** On the wall clock, nothing waits for a partition. */
function holdsTime({ live: { task } }: RunningTask): boolean {
  return task.clock !== "wall" && task.watermarks.progress().holding;
}

function outOfOrderness({ setup }: TaskMetrics): number {
  return setup.stage.clock ? 0 : setup.pipeline.time.outOfOrderness;
}

function secondsSince(time: number): number {
  return (Date.now() - time) / 1000;
}
