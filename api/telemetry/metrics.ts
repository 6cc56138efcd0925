import { collectDefaultMetrics, Registry } from "prom-client";

/** Gauges that are named like counters. Each is the sum of another, which stays. */
const MISNAMED = ["nodejs_active_handles_total", "nodejs_active_requests_total", "nodejs_active_resources_total"];

/** Prometheus keeps `job` and `namespace` for the target that it scrapes. */
export function jobLabels(job: { namespace: string; name: string }): { job_namespace: string; streamjob: string } {
  return { job_namespace: job.namespace, streamjob: job.name };
}

/** With the CPU, memory and event loop of this process. */
export function processRegistry(): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  for (const name of MISNAMED) registry.removeSingleMetric(name);
  return registry;
}
