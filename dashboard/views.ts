/** What the dashboard's server tells its page. */
import type { HistoryEntry, Phase, SavepointStatus, Verification } from "../api/kubernetes/resources.js";
import type { Question, WorkerReport } from "../api/protocol/watch.js";
import type { Difference, WaitReason } from "../api/protocol/worker-protocol.js";

export type Level = "ok" | "info" | "warning" | "critical";

export interface Finding {
  level: Level;
  title: string;
  detail: string;
}

export interface JobName {
  namespace: string;
  name: string;
}

/** All that is known of a job at one moment. */
export interface JobFacts extends JobName {
  /** A run on files has no wall clock to keep up with, and nothing in Kafka or S3. */
  onFiles: boolean;
  phase: Phase | "Finished";
  message: string;
  workers: WorkerReport[];
  /** Why some workers are missing from `workers`. */
  unheard: string[];
  /** What only an operator knows. */
  cluster?: {
    /** Ready workers out of those wanted, such as 2/3. */
    workers: string;
    restarts: number;
    image?: string;
    /** Why an earlier spec runs in place of the present one. */
    rolledBack?: string;
    /** What the job waits for. It is known also when there is no worker to say so. */
    waiting?: WaitReason;
    /** A worker's warning that it is close to its memory limit. */
    memoryLow?: string;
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
  finding: Finding;
  workers?: string;
  restarts?: number;
  pipelines: string[];
  /** When `read` was counted. */
  countedAt?: number;
  read: number;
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
