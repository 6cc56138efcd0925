import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import type { Metadata } from "../api/resources.js";
import type { JobEvent } from "./decide/world.js";

type JobName = Pick<Metadata, "namespace" | "name">;

/** Prometheus keeps `job` and `namespace` for the target that it scrapes, which here is the operator. */
const labelNames = ["job_namespace", "streamjob"] as const;

function labelsOf({ namespace, name }: JobName): Record<(typeof labelNames)[number], string> {
  return { job_namespace: namespace, streamjob: name };
}

export class Metrics {
  readonly registry = new Registry();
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
  private readonly ready = new Gauge({
    name: "streamjob_ready",
    help: "1 if the job's present spec is running.",
    labelNames,
    registers: this.registers,
  });
  private readonly errors = this.counter("reconcile_errors", "Rounds that ended in an error.");
  private readonly byEvent: Record<string, Counter | undefined> = {
    WorkerRestarted: this.counter("restarts", "Failed workers that were replaced."),
    Upgraded: this.counter("upgrades", "Upgrades, rescales and rewinds that took over."),
    UpgradeRefused: this.counter("upgrades_refused", "Changes that were refused before they touched the job."),
    RolledBack: this.counter("rollbacks", "Returns to an earlier spec."),
    SavepointCompleted: this.counter("savepoints", "Completed savepoints."),
    SavepointFailed: this.counter("savepoint_failures", "Failed savepoints."),
  };

  constructor() {
    collectDefaultMetrics({ register: this.registry });
  }

  /** Also starts the job's counters at zero, or Prometheus would not see their first increase. */
  observe(job: JobName, ready: boolean, events: JobEvent[]): void {
    const labels = labelsOf(job);
    this.ready.set(labels, Number(ready));
    for (const counter of this.counters()) counter.inc(labels, 0);
    for (const { reason } of events) this.byEvent[reason]?.inc(labels);
  }

  countError(job: JobName): void {
    this.errors.inc(labelsOf(job));
  }

  forget(job: JobName): void {
    for (const metric of [this.ready, ...this.counters()]) metric.remove(labelsOf(job));
  }

  stepDown(): void {
    this.leader.set(0);
    this.ready.reset();
  }

  private counters(): Counter[] {
    return [this.errors, ...Object.values(this.byEvent).flatMap((counter) => counter ?? [])];
  }

  private counter(name: string, help: string): Counter {
    return new Counter({ name: `streamjob_${name}_total`, help, labelNames, registers: this.registers });
  }
}
