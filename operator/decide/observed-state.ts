import type {
  Deployment,
  JobResource,
  JobStatus,
  SavepointResource,
  SavepointStatus,
} from "../../api/kubernetes/resources.js";
import type { Assignment, Command, Errand, WaitReason, WorkerStatus } from "../../api/protocol/worker-protocol.js";
import type { Finding } from "../../dashboard/views.js";
import type { JobState } from "./states.js";

/** All that a decision may depend on. */
export interface ObservedState {
  now: number;
  /** No deadline runs out sooner than its full span after this, so an absent operator fails nothing. */
  leadingSince: number;
  policy: Policy;
  job: JobResource;
  pods: PodView[];
  savepoints: SavepointResource[];
  /** Whether any job may still restore from this savepoint. */
  isInUse: (path: string) => boolean;
  /** Of the current deployment, oldest first, unbroken by restarts and outages. */
  load: LoadSample[];
  /** What the workers' reports show to be wrong, once they have been heard. It decides nothing. */
  symptoms?: Finding[];
  podRefusal?: PodRefusal;
  /** Apart from that, as the job runs without its standbys. */
  standbyRefusal?: PodRefusal;
}

/** What the operator's installation allows. */
export interface Policy {
  namespace: string;
  watchNamespace?: string;
  workerImage: string;
  keySecret: string;
  workerServiceAccounts: string[];
  finalizers: "auto" | "always" | "never";
}

export interface PodView {
  name: string;
  uid: string;
  /** A hot standby is a worker from its promotion on, which its labels show a moment later. Ask the `Round`. */
  role: "worker" | "standby" | "errand";
  /** Its label says that it does not lead yet. */
  follows?: boolean;
  deployment: number;
  slot: number;
  incarnation: number;
  ip?: string;
  deleting: boolean;
  /** The container is running. */
  started: boolean;
  ready: boolean;
  /** Why the container has not started. */
  waitReason?: WaitReason;
  end?: PodEnd;
  report?: WorkerStatus;
  /** How long the running container has not answered, in milliseconds. */
  silentFor: number;
  /** Nothing listens at its address. */
  portClosed?: boolean;
  /** Why it did not take the last command. */
  commandRefusal?: string;
}

export interface PodEnd {
  exitCode?: number;
  /** Kubernetes ended it, through no fault of the job's. */
  evicted: boolean;
  message: string;
}

export interface LoadSample {
  time: number;
  /** The workers' mean, 0 to 1. */
  busy: number;
  lag: number;
}

/** The API server's answer to the last attempt to create a pod. */
export interface PodRefusal {
  deployment: number;
  kind: "invalid" | "namespaceDeleted" | "other";
  message: string;
}

export interface JobEvent {
  type: "Normal" | "Warning";
  reason: string;
  message: string;
}

export type Action =
  | { kind: "command"; pod: PodView; command: Command }
  | {
      kind: "createWorker";
      deployment: Deployment;
      slot: number;
      incarnation: number;
      issuedAt: number;
      standby: boolean;
      /** A standby of the deployment that runs. */
      hot?: boolean;
      verify?: Assignment["verify"];
    }
  | { kind: "createErrand"; deployment: Deployment; errand: Errand; name: string }
  | { kind: "labelAsWorker"; pod: PodView }
  | { kind: "deletePod"; pod: PodView }
  | { kind: "createSavepoint"; name: string; status: SavepointStatus }
  | { kind: "setSavepointStatus"; savepoint: SavepointResource; status: SavepointStatus }
  | { kind: "deleteSavepoint"; savepoint: SavepointResource }
  | { kind: "setFinalizer"; present: boolean };

export type Creation = Extract<Action, { kind: "createWorker" | "createErrand" }>;

export interface Transition {
  from: JobState;
  to: JobState;
}

export interface Decision {
  /** Absent if unchanged. It must be stored before any of the actions is taken. */
  status?: JobStatus;
  /** The way from the stored status to this one. */
  transitions: Transition[];
  events: JobEvent[];
  actions: Action[];
  /** When to look again if nothing is heard, in milliseconds. */
  againIn: number;
}

/** A pod that follows passes the kubelet's probe too. */
export function isRunning(pod: PodView): boolean {
  return pod.report ? pod.report.phase === "running" : pod.ready && !pod.follows;
}
