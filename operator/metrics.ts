import { Counter, Gauge, Histogram } from "prom-client";
import type { JobResource, Metadata } from "../api/kubernetes/resources.js";
import { holding } from "../api/kubernetes/resources.js";
import { PHASES } from "../api/schema/status.js";
import { jobLabels, processRegistry } from "../api/telemetry/metrics.js";
import type { JobEvent } from "./decide/observed-state.js";

type JobName = Pick<Metadata, "namespace" | "name">;

const labelNames = ["job_namespace", "streamjob"] as const;

export class Metrics {
  readonly registry = processRegistry();
  private readonly registers = [this.registry];
  readonly leader = new Gauge({
    name: "streamjob_operator_leader",
    help: "1 on the replica that reconciles.",
    registers: this.registers,
  });
  readonly reconcileSeconds = new Histogram({
    name: "streamjob_reconcile_duration_seconds",
    help: "The time of one round of observing, deciding and acting.",
    registers: this.registers,
  });
  private readonly phase = new Gauge({
    name: "streamjob_phase",
    help: "1 for the job's present phase.",
    labelNames: [...labelNames, "phase"],
    registers: this.registers,
  });
  private readonly byCondition = {
    Ready: this.gauge("ready", "1 if the job's present spec is running."),
    RolledBack: this.gauge("rolled_back", "1 if an earlier spec stands in for the present one."),
  };
  private readonly verifying = this.gauge("verifying", "1 while the job runs and a new version is compared or held.");
  private readonly errors = this.counter("reconcile_errors", "Rounds that ended in an error.");
  private readonly byEvent: Record<string, Counter | undefined> = {
    WorkerRestarted: this.counter("restarts", "Failed workers that were replaced."),
    StandbyPromoted: this.counter("failovers", "Hot standbys that took over from a worker."),
    Upgraded: this.counter("upgrades", "Upgrades, rescales and rewinds that took over."),
    UpgradeRefused: this.counter("upgrades_refused", "Changes that were refused before they touched the job."),
    RolledBack: this.counter("rollbacks", "Returns to an earlier spec."),
    SavepointCompleted: this.counter("savepoints", "Completed savepoints."),
    SavepointFailed: this.counter("savepoint_failures", "Failed savepoints."),
  };

  /** Also starts the job's counters at zero, or Prometheus would not see their first increase. */
  observe({ metadata, status }: Pick<JobResource, "metadata" | "status">, events: JobEvent[]): void {
    const labels = jobLabels(metadata);
    for (const phase of PHASES) this.phase.set({ ...labels, phase }, Number(phase === (status?.phase ?? "Pending")));
    for (const [type, gauge] of Object.entries(this.byCondition))
      gauge.set(labels, Number(holding(status, type) !== undefined));
    const { upgrade, current } = status?.lifecycle ?? {};
    this.verifying.set(labels, Number(!!upgrade?.verifying?.since && status?.readyWorkers === current?.workers));
    for (const counter of this.counters()) counter.inc(labels, 0);
    for (const { reason } of events) this.byEvent[reason]?.inc(labels);
  }

  countError(job: JobName): void {
    this.errors.inc(jobLabels(job));
  }

  forget(job: JobName): void {
    const labels = jobLabels(job);
    for (const phase of PHASES) this.phase.remove({ ...labels, phase });
    for (const metric of [this.verifying, ...Object.values(this.byCondition), ...this.counters()])
      metric.remove(labels);
  }

  /** A replica that does not lead would not learn of a job's deletion, so it keeps nothing of any job. */
  stepDown(): void {
    this.leader.set(0);
    for (const metric of [this.phase, this.verifying, ...Object.values(this.byCondition), ...this.counters()])
      metric.reset();
  }

  private counters(): Counter[] {
    return [this.errors, ...Object.values(this.byEvent).flatMap((counter) => counter ?? [])];
  }

  private gauge(name: string, help: string): Gauge {
    return new Gauge({ name: `streamjob_${name}`, help, labelNames, registers: this.registers });
  }

  private counter(name: string, help: string): Counter {
    return new Counter({ name: `streamjob_${name}_total`, help, labelNames, registers: this.registers });
  }
}
