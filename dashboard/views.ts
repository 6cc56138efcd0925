/** What the dashboard's server tells its page. */
import type { HistoryEntry, JobStatus, Phase, SavepointStatus, Verification } from "../api/kubernetes/resources.js";
import type { Question, WorkerReport } from "../api/protocol/watch.js";
import type { Difference, Following, WaitReason, Warning } from "../api/protocol/worker-protocol.js";

export type Level = "ok" | "info" | "warning" | "critical";

export interface Finding {
  level: Level;
  /** One CamelCase word, for the condition `Healthy`. */
  reason: string;
  /** It goes into the job's status, so it holds no record, and no figure that moves. */
  title: string;
  detail: string;
}

export interface JobName {
  namespace: string;
  name: string;
}

/** What a job's workers have just said. */
export interface Heard {
  /** A run on files has no wall clock to keep up with, and nothing in Kafka or S3. */
  onFiles: boolean;
  /** How many workers it has when all run. */
  wanted: number;
  workers: WorkerReport[];
  /** Why some workers are missing from `workers`. */
  unheard: string[];
}

export interface Observed {
  /** What their reports have shown for long enough. */
  symptoms: Finding[];
  /** Some worker is silent or waits, if only since a moment ago. */
  inDoubt?: boolean;
}

export interface Wait extends WaitReason {
  /** In milliseconds. */
  lasted: number;
  /** It holds up the new workers of an upgrade, and not those that run. */
  ofUpgrade: boolean;
}

export interface Standby {
  pod: string;
  slot: number;
  /** Absent if it has not said. */
  following?: Following;
}

/** All that is known of a job at one moment. */
export interface JobFacts extends JobName, Heard, Observed {
  phase: Phase | "Suspending" | "Deleting" | "Finished";
  message: string;
  warnings: Warning[];
  /** What only an operator knows. */
  cluster?: {
    /** Ready workers out of those wanted, such as 2/3. */
    workers: string;
    restarts: number;
    image?: string;
    /** Why an earlier spec runs in place of the present one. */
    rolledBack?: string;
    /** What the job waits for. It is known also when there is no worker to say so. */
    waits: Wait[];
    /** The operator has not yet seen the present spec. */
    unseen?: boolean;
    standbys?: NonNullable<JobStatus["standbys"]> & { failing: boolean };
    /** Each of them as it is now, if they were asked for. */
    standbyPods?: Standby[];
    /** The last failure of a worker, until the job has run well for a while. */
    failure?: { time: string; message: string };
    verification?: Verification;
    /** Examples of what it found, if they were asked for. */
    differences?: Difference[];
    history: HistoryEntry[];
    savepoints: (SavepointStatus & { name: string; created: string })[];
  };
}

export interface JobView extends JobFacts {
  /** The gravest first. There is always one. */
  findings: Finding[];
}

export interface JobSummary extends JobName {
  phase: JobFacts["phase"];
  findings: Finding[];
  workers?: string;
  restarts?: number;
  pipelines: string[];
  /** When `read` was counted. The figures from here on are absent unless every worker has given its part. */
  countedAt?: number;
  read?: number;
  lag?: number;
  checkpointAge?: number;
}

/** Where a dashboard's jobs come from. Either call may reject with a message for the viewer. */
export interface JobSource {
  /** Among an operator's replicas, only the one that leads gets examples of a verification. */
  readonly leads?: boolean;
  list(): Promise<JobSummary[]>;
  job(name: JobName, question: Question): Promise<JobFacts | undefined>;
}
