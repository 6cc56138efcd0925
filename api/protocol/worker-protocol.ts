/**
 * What the operator and its workers say to each other. An operator meets workers of older and newer images,
 * so fields are only ever added.
 */

/** Holds the `Assignment` as JSON. */
export const ASSIGNMENT_ENV = "STREAMJOB_ASSIGNMENT";
/** Names the file where a worker leaves, in plain words, why it ended. */
export const TERMINATION_LOG_ENV = "STREAMJOB_TERMINATION_LOG";
/** Holds the public key that checks the operator's commands. */
export const OPERATOR_KEY_ENV = "STREAMJOB_OPERATOR_KEY";
/** Names the folder in which the disk backend keeps its file. */
export const STATE_DIR_ENV = "STREAMJOB_STATE_DIR";

/** Serves `/metrics`, `/healthz`, `/readyz`, `GET /status`, `PUT /command` and `POST /watch`, at `POD_IP`. */
export const WORKER_PORT = 9464;

export const WorkerExit = {
  stopped: 0,
  /** Worth another attempt. */
  crashed: 1,
  /** Another attempt would end the same way. */
  fatal: 3,
  fenced: 4,
  /** An input gained partitions. The job needs a new deployment, and this is no failed attempt. */
  replan: 5,
} as const;

export interface JobIdentity {
  namespace: string;
  name: string;
  uid: string;
}

export interface Assignment {
  job: JobIdentity;
  /** Rises with each new set of pods. A pod that replaces a dead one keeps its number and slot. */
  deployment: number;
  slot: number;
  /** By the operator's clock. Of two pods in one slot, the later counts. */
  issuedAt?: number;
  workers: number;
  /** The StreamJob's spec as the API server holds it. The worker parses it with its own schema. */
  spec: unknown;
  /** The spec may leave it to the operator. */
  image?: string;
  origin: Origin;
  /**
   * Check that the spec can take the state, touch nothing, and wait for `Command.start`. In the deployment that runs,
   * this makes a hot standby for the slot.
   */
  standby: boolean;
  /** In standby, also compare this version's results with those committed. */
  verify?: { ignore?: string[] };
  /** Do this in place of running the job, then exit. */
  errand?: Errand;
}

/**
 * Where the job's state comes from. It takes effect once, in the first deployment numbered `since` or higher that
 * starts. Later deployments repeat it unchanged, and go on from their checkpoints.
 */
export type Origin =
  | { since: number; kind: "empty" }
  /** `restoreFrom`: results after the savepoint are written again. */
  | { since: number; kind: "savepoint"; path: string }
  /** The savepoint, then the journal with Kafka output off. Without a path, the checkpoints before deployment `of`. */
  | { since: number; kind: "rollback"; of: number; path?: string };

export type Errand =
  /**
   * Delete the job's checkpoints and internal topics. Savepoints and output topics stay. With `keepLastState` it fails
   * rather than delete what no savepoint stands for.
   */
  | { kind: "cleanup"; keepLastState?: boolean }
  /** Delete savepoints under the spec's `checkpoints.dir`. */
  | { kind: "discard"; paths: string[] };

/** The whole of what is wanted, so it can be sent again at any time. Each one replaces the one before. */
export interface Command {
  /** Leave standby: fence the deployments before this one, restore and run. */
  start?: boolean;
  /** For a hot standby that starts: it takes the place of `Assignment.issuedAt`. */
  issuedAt?: number;
  /** Read no input. It lapses after `PAUSE_LEASE_MS` unless sent again, so a job goes on without its operator. */
  pause?: boolean;
  /** Needs `pause` until every worker reports `captured`. A new attempt takes a new id. */
  savepoint?: SavepointRequest;
  /** Take no checkpoint but a savepoint's, as the next deployment builds on the newest. It lapses like `pause`. */
  pin?: boolean;
  /** With `pin`: do nothing more, and say in each journal that this deployment may take over from there. */
  haltFor?: number;
  /** In standby, once the running workers are `pinned`: load their newest checkpoints, and follow their journals. */
  follow?: boolean;
}

export const PAUSE_LEASE_MS = 30_000;

export interface SavepointRequest {
  /** Letters, digits and dashes. It names the savepoint's folder. */
  id: string;
  /** For a drain: by pipeline, the highest `TaskStatus.endsAt` of all tasks, read once every worker is `paused`. */
  drainTo?: Record<string, number>;
}

/** The answer to `GET /status` and `PUT /command`. */
export interface WorkerStatus {
  deployment: number;
  slot: number;
  /** `standby`: the checks passed. `refused`: they did not, see `refusal`. `running`: restored and committing. */
  phase: "starting" | "standby" | "refused" | "running";
  refusal?: string;
  /** What is missing or out of reach, in any phase. */
  waitingFor: WaitReason[];
  /** "I run, but you must know this." Each `condition` becomes a condition of the job's status, and an event. */
  warnings?: Warning[];
  /** The warning `MemoryLow`, as workers and operators without `warnings` know it. It names the way out. */
  memoryWarning?: string;
  /** The tasks of the whole job, once known. */
  taskCount?: number;
  tasks: TaskStatus[];
  /** The share of recent time spent working, 0 to 1. */
  busyRatio: number;
  paused: boolean;
  /** It has `Command.pin`, and no checkpoint is being stored. */
  pinned?: boolean;
  savepoint?: SavepointProgress;
  /** In standby. Older images do not follow, and say nothing. */
  following?: Following;
  /** In standby with `verify`, once it has begun to compare. */
  verification?: VerificationCounts;
}

export interface Following {
  /**
   * `idle`: it waits for `Command.follow`. `loading`: it has yet to catch up. `warm`: it keeps up, with the results that
   * were committed. `final`: it has also taken the last commit before `Command.haltFor`. `cold`: it would restore as any
   * worker does, and says `why`.
   */
  state: "idle" | "loading" | "warm" | "final" | "cold";
  why?: string;
  /** How long ago it last had all that was committed, in milliseconds. */
  behind: number;
}

export interface VerificationCounts {
  /** Results of either version, a changed one counted once. */
  compared: number;
  added: number;
  missing: number;
  changed: number;
  /** Outputs that cannot be compared, each with the reason, in plain words. */
  uncompared?: string[];
}

/** It holds users' records, so it goes into no status and no event. */
export interface Difference {
  pipeline: string;
  output: string;
  kind: "added" | "missing" | "changed";
  /** The Kafka key. */
  key: string | null;
  /** The values are JSON text. One is absent where only the other version has the field or the record. */
  fields: { path: string; committed?: string; next?: string }[];
}

export interface WaitReason {
  /** One CamelCase word, such as `TopicMissing`. */
  reason: string;
  message: string;
}

export interface Warning {
  /** One CamelCase word, such as `SkippedInput`: the type of the condition. The operator's own types are ignored. */
  condition: string;
  /** One CamelCase word. Each change of it is an event. */
  reason: string;
  message: string;
  /**
   * It tells of something that happened, not of something that holds. The operator keeps it when the pod is replaced,
   * until the job is next upgraded, rewound, rolled back or restarted.
   */
  sticky?: boolean;
}

/** `WorkerStatus.memoryWarning` as the warning that it is, if it is set. */
export function memoryLow(message: string | undefined): Warning[] {
  return message ? [{ condition: "MemoryLow", reason: "NearMemoryLimit", message }] : [];
}

export interface TaskStatus {
  /** `pipeline/group/index`. */
  id: string;
  pipeline: string;
  /** The tasks of one stage, or of its repartitioning step. */
  group: string;
  /** Offsets not yet read. */
  lag: number;
  recordsIn: number;
  recordsOut: number;
  watermark?: number;
  /** The partition that holds event time back, in plain words. */
  heldBy?: string;
  /** Where the end of input would move time to. */
  endsAt?: number;
  /** When the newest stored checkpoint was captured, in epoch milliseconds. */
  checkpointAt?: number;
  /** Under `keyed: true`, some of the task's keys. One key in two tasks of a group shows that promise is false. */
  keySample?: string[];
}

export interface SavepointProgress {
  id: string;
  /** `captured`: input may go on. `completed`: this worker's part is stored; it is whole once all say so. */
  phase: "capturing" | "captured" | "completed" | "failed";
  path: string;
  message?: string;
}
