import type { JobResource } from "../../api/kubernetes/resources.js";
import type { LoadSample, PodView } from "../decide/observed-state.js";

const MIN_GAP_MS = 1000;
const MAX_GAP_MS = 30_000;
const DENSE_SAMPLES = 720;

/** The recent load of a job with autoscaling. A new leader starts it anew, which only delays the next change. */
export class LoadHistory {
  private deployment?: number;
  private samples: LoadSample[] = [];

  update(job: JobResource, pods: PodView[], now: number): LoadSample[] {
    const current = job.spec.autoscaling ? job.status?.lifecycle?.current : undefined;
    const reports = pods.flatMap((pod) => (pod.deployment === current?.number && pod.report) || []);
    // Lag that piles up while a server is away says nothing about the number of workers.
    const telling = reports.filter((report) => report.phase === "running" && report.waitingFor.length === 0);
    const gap = now - (this.samples.at(-1)?.time ?? 0);
    if (telling.length !== current?.workers || this.deployment !== current.number || gap > MAX_GAP_MS)
      this.samples = [];
    this.deployment = current?.number;
    if (telling.length !== current?.workers || gap < MIN_GAP_MS || telling.some((report) => report.paused)) {
      return this.samples;
    }
    const busy = telling.reduce((sum, report) => sum + report.busyRatio, 0) / telling.length;
    const lag = telling.flatMap((report) => report.tasks).reduce((sum, task) => sum + task.lag, 0);
    this.samples.push({ time: now, busy, lag });
    if (this.samples.length > DENSE_SAMPLES) this.thin();
    return this.samples;
  }

  /** Merges the older half in pairs, keeping the peaks, so that any span fits in bounded memory. */
  private thin(): void {
    const older = this.samples.splice(0, DENSE_SAMPLES / 2);
    const merged = older.flatMap((first, index) => {
      if (index % 2 === 1) return [];
      const second = older[index + 1];
      return { time: first.time, busy: Math.max(first.busy, second.busy), lag: Math.max(first.lag, second.lag) };
    });
    this.samples.unshift(...merged);
  }
}
