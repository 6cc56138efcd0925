import type * as z from "zod/mini";
import type * as schema from "../schema/status.js";

export type JobStatus = z.output<typeof schema.jobStatus>;
export type Phase = NonNullable<JobStatus["phase"]>;
export type Condition = z.output<typeof schema.condition>;
export type Lifecycle = z.output<typeof schema.lifecycle>;
export type Deployment = z.output<typeof schema.deployment>;
export type Upgrade = NonNullable<Lifecycle["upgrade"]>;
export type Handover = NonNullable<Upgrade["handover"]>;
export type Verification = NonNullable<JobStatus["verification"]>;
export type HistoryEntry = z.output<typeof schema.historyEntry>;
export type TaskSummary = z.output<typeof schema.taskSummary>;
export type SavepointUnderWay = z.output<typeof schema.savepointUnderWay>;
export type SavepointStatus = z.output<typeof schema.savepointStatus>;
export type SavepointTrigger = SavepointUnderWay["trigger"];

export interface Metadata {
  name: string;
  namespace: string;
  uid: string;
  resourceVersion: string;
  creationTimestamp: string;
  generation?: number;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
}

/** A StreamJob as the API server holds it, its spec not yet parsed. */
export interface JobResource {
  metadata: Metadata;
  spec: Record<string, unknown>;
  status?: JobStatus;
}

export interface SavepointResource {
  metadata: Metadata;
  spec: z.output<typeof schema.savepointSpec>;
  status?: SavepointStatus;
}

export function conditionOf(status: JobStatus | undefined, type: string): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}

/** The condition of this type, if it is true. */
export function holding(status: JobStatus | undefined, type: string): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type && condition.status === "True");
}

const NO_NOTICES = ["Ready", "RolledBack", "Healthy", "Waiting", "SinkStuck"];

/** The conditions that warn of something, raised by the workers or by the operator. */
export function notices(status: JobStatus | undefined): Condition[] {
  return status?.conditions?.filter(({ type }) => !NO_NOTICES.includes(type)) ?? [];
}

export function differencesIn({ added, missing, changed }: Verification): number {
  return added + missing + changed;
}

/** Whether its upgrade still waits for it. */
export function isUndecided({ phase }: Verification): boolean {
  return phase === "Starting" || phase === "Comparing" || phase === "Held";
}
