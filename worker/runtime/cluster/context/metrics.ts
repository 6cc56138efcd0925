import { addTo, type Counts } from "../../task/emitter.js";
import type { Task } from "../../task/task.js";

export const LATENCY_BOUNDS_SECONDS: readonly number[] = [0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 1, 2, 5, 15, 60];

const KINDS = ["readFrom", "written", "named"] as const;
type Totals = Record<(typeof KINDS)[number], Map<string, number>>;

/** Results that the same cause released, and when that cause was first seen. */
export type Lap = readonly [origin: number, results: number];

/** Counts a transaction's work, once that is committed. */
export type OnCommit = (committedAt: number) => void;

/** What was passed over of one input, for one reason. */
export interface SkippedTally {
  readonly labels: {
    readonly pipeline: string;
    readonly input: string;
    readonly reason: "listed" | "expired" | "compacted";
  };
  total: number;
  /** Where the last part was, in plain words. */
  last: string;
  /** The size of each part. */
  readonly places: Map<string, number>;
}

/** What a worker has counted since its process started. It outlives the recoveries in that process. */
export class WorkerMetrics {
  readonly tasks = new Map<string, TaskMetrics>();
  /** These two hold what ended executors had counted. */
  backpressureSeconds = 0;
  readonly sinkFailures = new Map<string, number>();
  readonly skipped = new Map<string, SkippedTally>();
  /** By pipeline. */
  readonly replayMismatches = new Map<string, number>();

  /** Call it once the task is recovered, so that the replay does not count. */
  follow(task: Task): TaskMetrics {
    const metrics = this.tasks.get(task.id) ?? new TaskMetrics(task);
    this.tasks.set(task.id, metrics);
    // A commit whose outcome was unknown may have gone through, and then counts now.
    metrics.advance(copyOf(task.emitter.counts));
    return metrics;
  }
}

/** One task's committed work. */
export class TaskMetrics {
  readonly setup: Task["setup"];
  readonly since: number = Date.now();
  readonly totals: Totals = { readFrom: new Map(), written: new Map(), named: new Map() };
  /** Results by latency: one count for each bound, and one for those beyond. */
  readonly latencies: number[] = new Array(LATENCY_BOUNDS_SECONDS.length + 1).fill(0);
  latencySeconds = 0;
  /** As `Checkpointer.storedAt`, for the time of a recovery. */
  storedAt: number | undefined;
  private last: Totals;

  constructor(task: Task) {
    this.setup = task.setup;
    this.last = copyOf(task.emitter.counts);
  }

  /** Takes the figures of the transaction that is being prepared. */
  prepare(counts: Counts, laps: readonly Lap[]): OnCommit {
    const copy = copyOf(counts);
    return (committedAt) => {
      this.advance(copy);
      for (const [origin, results] of laps) {
        const seconds = Math.max(0, committedAt - origin) / 1000;
        const bucket = LATENCY_BOUNDS_SECONDS.findIndex((bound) => seconds <= bound);
        this.latencies[bucket < 0 ? LATENCY_BOUNDS_SECONDS.length : bucket] += results;
        this.latencySeconds += seconds * results;
      }
    };
  }

  /** Without a journal, a recovery sets a task's counts back. The totals never go back. */
  advance(counts: Totals): void {
    for (const kind of KINDS) {
      for (const [name, count] of counts[kind]) {
        const more = count - (this.last[kind].get(name) ?? 0);
        if (more > 0) addTo(this.totals[kind], name, more);
      }
    }
    this.last = counts;
  }
}

function copyOf({ readFrom, written, named }: Counts): Totals {
  return { readFrom: new Map(readFrom), written: new Map(written), named: new Map(named) };
}
