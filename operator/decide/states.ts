import type { Lifecycle } from "../../api/kubernetes/resources.js";

/** Where a job is in its life. It follows from the stored fields, and is not stored itself. */
export type JobState =
  | "New"
  | "Starting"
  | "OnTrial"
  | "Running"
  | "Standby"
  | "Switching"
  | "Failed"
  | "Stopping"
  | "Suspended"
  | "Deleted";

/** In `Standby`, `Switching` and `Stopping` the current deployment goes on as it was: running, or stopped. */
export function stateOf(lifecycle: Lifecycle | undefined): JobState {
  const { current, upgrade, stopped, stopping, trial, lastHealthy } = lifecycle ?? {};
  if (stopped?.state === "Deleted") return "Deleted";
  if (stopping) return "Stopping";
  if (upgrade) return upgrade.checked ? "Switching" : "Standby";
  if (stopped) return stopped.state;
  if (!current) return "New";
  if (lastHealthy !== current.number) return "Starting";
  return trial ? "OnTrial" : "Running";
}

/** One set of workers should run, and no other is on its way. */
export const ACTIVE: JobState[] = ["Starting", "OnTrial", "Running"];

export type StateOrActive = JobState | "Active";

/** Every move that `decide` may make. The diagram in docs/concepts/lifecycle.md is drawn from it. */
export const TRANSITIONS: [from: StateOrActive[], to: StateOrActive[], when: string][] = [
  [["New"], ["Starting"], "the spec is valid"],
  [["Starting"], ["OnTrial"], "a new version runs"],
  [["Starting"], ["Running"], "all workers run"],
  [["OnTrial"], ["Running"], "the trial is over"],
  [["OnTrial", "Running"], ["Starting"], "new partitions"],
  [["Active"], ["Failed"], "no attempt is left"],
  [["Failed"], ["Starting"], "tried again"],

  [["Active", "Failed", "Suspended"], ["Standby"], "a change or rollback"],
  [["Standby"], ["Switching"], "the checks pass"],
  [["Switching"], ["Standby"], "a new worker is lost"],
  [["Switching"], ["Starting"], "the new workers take over"],
  [["Standby", "Switching"], ["Active", "Failed"], "refused or withdrawn"],
  [["Standby"], ["Suspended"], "refused or withdrawn"],

  [["New", "Active", "Failed"], ["Stopping"], "suspend or delete"],
  [["Suspended"], ["Stopping"], "delete"],
  [["Stopping"], ["Suspended", "Deleted"], "after the savepoint"],
  [["Stopping"], ["Active", "Failed"], "withdrawn"],
  [["Suspended"], ["Starting"], "resume"],
  [["Suspended"], ["New"], "resume, if it never started"],
];

function covers(names: StateOrActive[], state: JobState): boolean {
  return names.includes(state) || (names.includes("Active") && ACTIVE.includes(state));
}

/** What a step may change only by the rules. */
export interface Position {
  state: JobState;
  /** The image and the origin of the job's state. Absent while it has no state. */
  source?: string;
}

export function positionOf(lifecycle: Lifecycle): Position {
  const { current, lastRan } = lifecycle;
  return { state: stateOf(lifecycle), source: lastRan ? `${current?.image} ${current?.origin.since}` : undefined };
}

/** Why one step may not lead from the one to the other, if it may not. */
export function violation(before: Position, after: Position): string | undefined {
  const [from, to] = [before.state, after.state];
  if (before.source && before.source !== after.source && from !== "Switching") {
    return `a job that is ${from} may not change its image or state without standby`;
  }
  const allowed = from === to || TRANSITIONS.some((row) => covers(row[0], from) && covers(row[1], to));
  return allowed ? undefined : `a job may not go from ${from} to ${to}`;
}
