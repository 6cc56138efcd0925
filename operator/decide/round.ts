import type { Annotation } from "../../api/kubernetes/names.js";
import type { Deployment, HistoryEntry, JobStatus, Lifecycle } from "../../api/kubernetes/resources.js";
import type { Desired } from "./desired.js";
import {
  type Action,
  isRunning,
  type JobEvent,
  type ObservedState,
  type PodView,
  type Transition,
} from "./observed-state.js";

const HISTORY_LENGTH = 20;

type Request = (typeof Annotation)[keyof typeof Annotation];

/**
 * A decision in the making. Each step changes the intent in `life`, and pods and commands follow from that. Any module
 * reads any field of `life`, and one module writes it.
 */
export class Round {
  readonly status: JobStatus;
  readonly life: Lifecycle;
  readonly transitions: Transition[] = [];
  readonly events: JobEvent[] = [];
  readonly actions: Action[] = [];
  /** An upgrade, suspension or deletion still waits for the savepoint under way. */
  savepointAwaited = false;
  /** Why a step was left out. */
  fault?: string;
  /** The errand pod that should exist. */
  errand?: Extract<Action, { kind: "createErrand" }>;

  constructor(
    readonly observed: ObservedState,
    readonly desired: Desired,
  ) {
    this.status = structuredClone(observed.job.status ?? {});
    this.status.lifecycle ??= { deployments: 0, savepoints: 0 };
    this.life = this.status.lifecycle;
  }

  get time(): string {
    return new Date(this.observed.now).toISOString();
  }

  get generation(): number {
    return this.observed.job.metadata.generation ?? 0;
  }

  elapsed(since: string): number {
    return this.observed.now - Date.parse(since);
  }

  overdue(since: string, allowed: number): boolean {
    return Math.min(this.elapsed(since), this.observed.now - this.observed.leadingSince) > allowed;
  }

  tell(reason: string, message: string): void {
    this.events.push({ type: "Normal", reason, message });
  }

  warn(reason: string, message: string): void {
    this.events.push({ type: "Warning", reason, message });
  }

  /** Whether the annotation has a value that was not acted on. */
  isRequested(annotation: Request): boolean {
    const value = this.observed.job.metadata.annotations?.[annotation];
    return value !== undefined && this.life.handled?.[annotation] !== value;
  }

  /** Marks the annotation's value as acted on. False if it was already. */
  takeRequest(annotation: Request): boolean {
    if (!this.isRequested(annotation)) return false;
    const { annotations = {} } = this.observed.job.metadata;
    this.life.handled = { ...this.life.handled, [annotation]: annotations[annotation] };
    return true;
  }

  record(deployment: Deployment, changes: Pick<HistoryEntry, "outcome" | "message" | "savepoint" | "warm">): void {
    const { number, time, cause, generation, image, workers } = deployment;
    const history = this.status.history ?? [];
    const entry = history.find((candidate) => candidate.deployment === number);
    if (entry) Object.assign(entry, changes);
    else history.push({ deployment: number, time, cause, generation, image, workers, ...changes });
    this.status.history = history.slice(-HISTORY_LENGTH);
  }

  /** The rank with which a hot standby was made a worker, if it was. */
  promotedAt(pod: PodView): number | undefined {
    return this.life.promoted?.find((promotion) => promotion.pod === pod.uid)?.issuedAt;
  }

  /** When a standby took the place of this worker because it was silent, if one did. */
  replacedAt(pod: PodView): number | undefined {
    return this.life.promoted?.find(({ replaces }) => replaces === pod.uid)?.issuedAt;
  }

  /** Without its hot standbys. */
  podsOf({ number }: Deployment): PodView[] {
    return this.observed.pods.filter(
      (pod) => pod.deployment === number && (pod.role === "worker" || this.promotedAt(pod)),
    );
  }

  standbysOf({ number }: Deployment): PodView[] {
    return this.observed.pods.filter(
      (pod) => pod.deployment === number && pod.role === "standby" && !this.promotedAt(pod),
    );
  }

  isWrittenOff(pod: PodView): boolean {
    return this.life.writtenOff?.includes(pod.uid) ?? false;
  }

  /** The newest living pod of each slot that has one, in the order of the slots. */
  workersOf(deployment: Deployment): PodView[] {
    const bySlot = new Map<number, PodView>();
    const living = this.podsOf(deployment).filter(
      (pod) => !pod.deleting && !pod.end && !this.isWrittenOff(pod) && !this.replacedAt(pod),
    );
    const rank = (pod: PodView): number => this.promotedAt(pod) ?? pod.incarnation;
    for (const pod of living.sort((a, b) => a.slot - b.slot || rank(a) - rank(b))) {
      bySlot.set(pod.slot, pod);
    }
    return [...bySlot.values()];
  }

  /** The current deployment, unless it is stopped. */
  get active(): Deployment | undefined {
    return this.life.stopped ? undefined : this.life.current;
  }

  get activeWorkers(): PodView[] {
    return this.active ? this.workersOf(this.active) : [];
  }

  /** Every worker of the current deployment is running its tasks. */
  get healthy(): boolean {
    return this.activeWorkers.filter(isRunning).length === this.active?.workers;
  }

  /** As the workers last said. */
  get taskCount(): number | undefined {
    return this.activeWorkers.find((pod) => pod.report?.taskCount)?.report?.taskCount ?? this.status.taskCount;
  }
}
