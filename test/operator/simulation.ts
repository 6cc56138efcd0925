import type { JobResource, SavepointResource } from "../../api/kubernetes/resources.js";
import {
  type Command,
  type Following,
  PAUSE_LEASE_MS,
  type VerificationCounts,
  type Warning,
  WorkerExit,
} from "../../api/protocol/worker-protocol.js";
import { decide } from "../../operator/decide/decide.js";
import type {
  Action,
  Creation,
  JobEvent,
  LoadSample,
  PodRefusal,
  PodView,
  Policy,
} from "../../operator/decide/observed-state.js";

const TICK_MS = 250;

export interface SimulatedPod extends PodView {
  made: Creation;
  age: number;
  command: Command;
  commandAt: number;
  frozen?: boolean;
}

export const SPEC = {
  image: "good:1",
  kafka: { brokers: ["kafka:9092"] },
  checkpoints: { dir: "s3://b/p" },
  pipelines: [{ name: "p", doors: {}, inputs: { events: { topic: "events" } } }],
};

/**
 * A fake of Kubernetes and the workers around the real `decide`. An image's name sets its behaviour: good, missing
 * (cannot be pulled), refusing (in standby), crashing (2 s after it runs), fatal, stuck (never runs), cutoff
 * (runs, but reaches no Redis, and so stores no savepoint), released (its standby does not look at the input).
 */
export class Simulation {
  now = Date.parse("2030-01-01T00:00:00Z");
  leadingSince = this.now;
  policy: Policy = {
    namespace: "system",
    workerImage: "good:default",
    keySecret: "key",
    workerServiceAccounts: [],
    finalizers: "auto",
  };
  job: JobResource;
  gone = false;
  pods: SimulatedPod[] = [];
  savepoints: SavepointResource[] = [];
  events: JobEvent[] = [];
  created: Creation[] = [];
  /** The origins that took effect, in order. */
  applied: any[] = [];
  writes = 0;
  /** Ticks in which no worker read input. */
  silentTicks = 0;
  task: object = {};
  taskCount = 8;
  /** What pods in standby report. Without it they are of an image that does not follow. */
  following?: Following;
  /** What each reports if it is asked to verify. */
  counts?: VerificationCounts;
  load: LoadSample[] = [];
  demand?: (workers: number) => Omit<LoadSample, "time">;
  podRefusal?: PodRefusal;
  refusePods?: PodRefusal["kind"];
  savepointsFail = false;
  checkpointing = false;
  /** What new workers report once they are told to follow, until the old ones halt, and from then on. */
  succeeding: [Following, Following] = [
    { state: "warm", behind: 0 },
    { state: "final", behind: 0 },
  ];
  memoryWarning: string | undefined;
  warnings: Warning[] = [];
  s3Away = false;
  errandsHang = false;
  inUse: string[] = [];
  /** Whether input that this origin needs has expired. */
  expired = (_origin: any): boolean => false;
  decide = decide;
  /** Each step from one state to another, as `from → to`. */
  transitions = new Set<string>();
  /** The operator dies before this write or command, counted from now, and is away for `away`. */
  death?: { after: number; away: number };
  private backAt = 0;
  private fence = 0;
  private serial = 0;

  constructor(spec: object = {}) {
    this.job = { metadata: this.metadata("job"), spec: { ...SPEC, ...spec } };
  }

  static running(spec: object = {}): Simulation {
    const simulation = new Simulation(spec).until("Running").run(2);
    simulation.silentTicks = 0;
    return simulation;
  }

  get status(): any {
    return this.job.status ?? {};
  }

  get life(): any {
    return this.status.lifecycle;
  }

  get workers(): SimulatedPod[] {
    return this.pods.filter((pod) => pod.role === "worker" && !pod.end && !pod.deleting);
  }

  get standbys(): SimulatedPod[] {
    return this.pods.filter((pod) => pod.role === "standby" && !pod.end && !pod.deleting);
  }

  get images(): string[] {
    return this.workers.map((pod) => pod.made.deployment.image);
  }

  condition(type: string): any {
    return this.status.conditions.find((condition: any) => condition.type === type);
  }

  change(spec: object): this {
    this.job.spec = JSON.parse(JSON.stringify({ ...this.job.spec, ...spec }));
    this.job.metadata.generation!++;
    return this;
  }

  annotate(key: string, value = String(this.now)): this {
    this.job.metadata.annotations = { ...this.job.metadata.annotations, [key]: value };
    return this;
  }

  delete(): this {
    this.job.metadata.deletionTimestamp = new Date(this.now).toISOString();
    return this;
  }

  requestSavepoint(name: string): SavepointResource {
    this.savepoints.push({ metadata: this.metadata(name), spec: { job: "job" } });
    return this.savepoints.at(-1)!;
  }

  end(pod: SimulatedPod, exitCode: number, message = "boom", evicted = false): void {
    Object.assign(pod, { end: { exitCode, message, evicted }, started: false, ready: false, report: undefined });
  }

  /** For a stretch in which only deadlines matter: after the first seconds, each tick is a long one. */
  idle(seconds: number): this {
    this.run(10);
    for (let time = 10; time < seconds; time += 5) this.tick(5000);
    return this.run(5);
  }

  run(seconds: number): this {
    for (let time = 0; time < seconds * 1000; time += TICK_MS) this.tick();
    return this;
  }

  until(goal: string | (() => unknown), seconds = 600): this {
    const reached = typeof goal === "string" ? () => this.status.phase === goal : goal;
    for (let time = 0; time < seconds * 1000; time += TICK_MS) {
      this.tick();
      if (reached()) return this;
    }
    throw new Error(`never reached ${goal}: ${JSON.stringify(this.status, null, 1)}`);
  }

  private metadata(name: string) {
    const creationTimestamp = new Date(this.now).toISOString();
    return {
      name,
      namespace: "ns",
      uid: `uid${this.serial++}`,
      resourceVersion: "1",
      generation: 1,
      creationTimestamp,
    };
  }

  private tick(span = TICK_MS): void {
    this.now += span;
    this.pods = this.pods.filter((pod) => !pod.deleting);
    for (const pod of this.pods) if (!pod.end) this.live(pod);
    const reads = (pod: SimulatedPod) =>
      pod.report?.phase === "running" && !pod.report.paused && !this.holds(pod, "haltFor");
    if (![...this.workers, ...this.standbys].some(reads)) this.silentTicks++;
    if (!this.demand || this.status.phase !== "Running") this.load = [];
    else this.load.push({ time: this.now, ...this.demand(this.workers.length) });
    if (!this.gone && this.now >= this.backAt) this.reconcile();
  }

  private live(pod: SimulatedPod): void {
    const { made } = pod;
    const behaviour = made.deployment.image.split(":")[0];
    pod.age++;
    if (pod.frozen) {
      // With standbys it matters that a report outlasts a short silence.
      const report = this.following && pod.silentFor < 12_000 ? pod.report : undefined;
      Object.assign(pod, { ready: false, report, silentFor: pod.silentFor + TICK_MS });
    } else if (behaviour === "missing") {
      pod.waitReason = { reason: "ImageUnavailable", message: "the image cannot be pulled" };
    } else if (made.kind === "createErrand") {
      if (pod.age > 2 && !this.errandsHang) this.end(pod, 0);
    } else if (pod.deployment < this.fence) {
      this.end(pod, WorkerExit.fenced);
    } else {
      this.work(pod, behaviour, made.standby && !pod.command.start);
    }
  }

  private work(pod: SimulatedPod, behaviour: string, standby: boolean): void {
    const { deployment, slot, command, report: before } = pod;
    const { origin } = pod.made.deployment;
    const expired = this.expired(origin) && before?.phase !== "running";
    const refuses = behaviour === "refusing" || (expired && behaviour !== "released");
    let phase: any = standby ? (refuses ? "refused" : "standby") : "running";
    if (pod.age < 3 || (phase === "running" && behaviour === "stuck")) phase = "starting";
    if (phase === "running" && before?.phase !== "running") {
      pod.age = 3;
      if (origin.since > this.fence) this.applied.push(origin);
      this.fence = deployment;
    }
    const cutOff = behaviour === "cutoff" && phase === "running";
    const paused = this.holds(pod, "pause");
    let savepoint: any;
    if (command.savepoint) {
      const { id } = command.savepoint;
      const last = before?.savepoint?.id === id ? before.savepoint.phase : undefined;
      if (!last && !paused) throw new Error("a savepoint was asked of a worker that is not paused");
      const stored = last !== "capturing" && !cutOff;
      const next = last === undefined || this.s3Away ? "capturing" : stored ? "completed" : "captured";
      savepoint = { id, path: `s3://b/p/${id}`, phase: this.savepointsFail ? "failed" : next, message: "S3 is away" };
    }
    const task = { id: `p/0/${slot}`, pipeline: "p", group: "0", lag: 0, recordsIn: 0, recordsOut: 0 };
    const tasks = phase === "running" ? [{ ...task, endsAt: 1000 + slot, checkpointAt: this.now, ...this.task }] : [];
    const refusal = expired ? "the input has expired" : "the window changed";
    const state = { phase, refusal, paused, savepoint, tasks, taskCount: this.taskCount };
    const waitingFor = this.s3Away ? [{ reason: "StoreUnreachable", message: "S3 does not answer" }] : [];
    if (cutOff) waitingFor.push({ reason: "RedisFailing", message: "Redis does not answer" });
    pod.report = { deployment, slot, waitingFor, busyRatio: 0, memoryWarning: this.memoryWarning, ...state };
    pod.report.warnings = this.warnings;
    pod.report.pinned = this.holds(pod, "pin") && !this.checkpointing;
    const halted = this.workers.some((old) => this.holds(old, "haltFor"));
    if (standby) pod.report.following = command.follow ? this.succeeding[Number(halted)] : this.following;
    if (phase === "standby" && (pod.made as any).verify) pod.report.verification = this.counts;
    pod.started = true;
    pod.ready = phase === "running";
    if (pod.ready && pod.age > 11 && behaviour === "crashing") this.end(pod, WorkerExit.crashed);
    const fatal = expired || (pod.age > 4 && behaviour === "fatal");
    if (pod.ready && fatal) this.end(pod, WorkerExit.fatal, "the input has expired");
  }

  private holds(pod: SimulatedPod, order: keyof Command): boolean {
    return !!pod.command[order] && this.now - pod.commandAt < PAUSE_LEASE_MS;
  }

  private dies(): boolean {
    if (!this.death || this.death.after-- > 0) return false;
    this.backAt = this.leadingSince = this.now + this.death.away;
    this.death = undefined;
    return true;
  }

  private reconcile(): void {
    const { now, leadingSince, policy, job, pods, savepoints, load, podRefusal } = this;
    const isInUse = (path: string) => this.inUse.includes(path);
    const {
      status,
      events,
      actions,
      transitions = [],
    } = this.decide({
      now,
      leadingSince,
      policy,
      job,
      pods,
      savepoints,
      load,
      podRefusal,
      isInUse,
    });
    const fault = status?.conditions?.find(({ type }) => type === "OperatorFault");
    if (fault && this.decide === decide) throw new Error(fault.message);
    for (const { from, to } of transitions) this.transitions.add(`${from} → ${to}`);
    if (status) {
      if (this.dies()) return;
      this.job.status = status;
      this.writes++;
    }
    this.events.push(...events);
    for (const action of actions) {
      const repeated =
        action.kind === "command" &&
        JSON.stringify(action.command) === JSON.stringify((action.pod as SimulatedPod).command);
      if (!repeated && this.dies()) return;
      if (action.kind !== "command") this.writes++;
      this.act(action);
    }
  }

  private act(action: Action): void {
    if (action.kind === "command") Object.assign(action.pod, { command: action.command, commandAt: this.now });
    else if (action.kind === "labelAsWorker") Object.assign(action.pod, { role: "worker", follows: false });
    else if (action.kind === "deletePod") action.pod.deleting = true;
    else if (action.kind === "createSavepoint") this.requestSavepoint(action.name).status = action.status;
    else if (action.kind === "setSavepointStatus") action.savepoint.status = action.status;
    else if (action.kind === "deleteSavepoint") this.savepoints = this.savepoints.filter((s) => s !== action.savepoint);
    else if (action.kind === "setFinalizer") {
      this.job.metadata.finalizers = action.present ? ["streamjob.dev/cleanup"] : [];
      this.gone = !action.present && !!this.job.metadata.deletionTimestamp;
    } else this.create(action);
  }

  private create(action: Creation): void {
    const deployment = action.deployment.number;
    this.podRefusal = this.refusePods && { kind: this.refusePods, deployment, message: "the pod is refused" };
    if (this.podRefusal) return;
    const made = structuredClone(action);
    const { slot, incarnation } = made.kind === "createWorker" ? made : { slot: 0, incarnation: 0 };
    const { hot, standby: follows } = made as any;
    const name = made.kind === "createWorker" ? `${deployment}-${slot}-${incarnation}${hot ? "s" : ""}` : made.name;
    if (this.pods.some((pod) => pod.name === name)) return;
    const role = made.kind === "createWorker" ? (hot ? "standby" : "worker") : "errand";
    const state = { deleting: false, started: false, ready: false, silentFor: 0, age: 0, command: {}, commandAt: 0 };
    this.pods.push({ name, uid: `uid${this.serial++}`, role, follows, deployment, slot, incarnation, made, ...state });
    this.created.push(made);
  }
}
