import type { Assignment, Command, Errand, Origin, WorkerStatus } from "../../api/protocol/worker-protocol.js";
import { Replan } from "../../worker/runtime/cluster/context/attempt.js";
import { Names } from "../../worker/runtime/cluster/context/names.js";
import { Worker } from "../../worker/runtime/cluster/worker.js";
import { Fatal, Fenced } from "../../worker/runtime/ports/errors.js";
import { SimulatedProcess } from "./network.js";
import type { Version } from "./version.js";
import type { World } from "./world.js";

const GRACE_MS = 6000;
const SAVEPOINT_TIMEOUT_MS = 20_000;

export type HandoverStep = "pin" | "follow" | "halt" | "switch";
type NewOrigin = { kind: "empty" } | { kind: "savepoint"; path: string } | { kind: "rollback"; of: number };

/** A real worker in a simulated process. */
export class Pod extends SimulatedProcess {
  readonly worker: Worker;
  readonly name: string;
  /** What its worker has logged. */
  readonly lines: any[] = [];
  /** It ended by itself, and was not killed. */
  exited = false;

  constructor(
    world: World,
    readonly assignment: Assignment,
    readonly version: Version,
    private readonly onEnd: (pod: Pod, error?: unknown) => void,
  ) {
    super(world);
    this.name = `${assignment.job.name}-${assignment.deployment}-${assignment.slot}`;
    const info = (fields, msg) => void this.lines.push({ ...fields, msg });
    const warn = (fields, message) => {
      info(fields, message);
      world.note(`${this.name} warns: ${message}`);
    };
    const log = { info, warn };
    this.worker = new Worker({ ...version, assignment, log, connections: world.connect(this) });
    const exit = (error?: any) => {
      world.note(`${this.name} exits${error ? `: ${error.constructor.name}: ${error.message}` : ""}`);
      this.exited = true;
      this.kill(error);
    };
    this.soon(() => this.worker.run().then(exit, exit), world.random.integer(1, 100));
  }

  override kill(error?: unknown): void {
    if (this.dead) return;
    super.kill();
    this.onEnd(this, error);
  }

  /** What it has logged of following in vain. */
  get whyRestored(): string[] {
    return this.lines.flatMap(({ msg }) => (msg.startsWith("restoring") ? msg : []));
  }

  get report(): WorkerStatus | undefined {
    return this.dead || this.held ? undefined : this.worker.status();
  }

  command(command: Command): void {
    this.soon(() => this.worker.command(command), this.network.random.integer(0, 10));
  }

  terminate(): void {
    this.soon(() => this.worker.stop(), this.network.random.integer(0, 300));
    this.network.clock.after(GRACE_MS, () => this.held || this.kill());
  }
}

export interface Deployment {
  readonly number: number;
  readonly version: Version;
  readonly workers: number;
  readonly origin: Origin;
  readonly pods: Pod[];
  /** The hot standbys, by slot. */
  readonly followers: Pod[];
  retired: boolean;
}

/** A simulation of the operator for one job. It follows the worker protocol, and decides only what it is told to. */
export class SimulatedOperator {
  current!: Deployment;
  /** Why the job has stopped, if a worker of its current deployment failed or any worker crashed. */
  failure: Error | undefined;
  readonly names: Names;
  /** Every pod that it has made, those that it has written off included. */
  readonly everyPod: Pod[] = [];
  /** Each worker gets a hot standby, and an upgrade without a savepoint tries a handover too. */
  hasStandbys = false;
  beforeHandoverStep: ((step: HandoverStep) => unknown) | undefined;
  private readonly identity;
  private deployments = 0;
  private savepoints = 0;

  constructor(
    private readonly world: World,
    name = "job",
    uid = `${name}-uid`,
  ) {
    this.identity = { namespace: "ns", name, uid };
    this.names = new Names(this.identity);
  }

  get pods(): Pod[] {
    return this.current.pods;
  }

  get tasks(): WorkerStatus["tasks"] {
    return this.pods.flatMap((pod) => pod.report?.tasks ?? []);
  }

  /** Every key that a task holds. */
  get keys(): unknown[] {
    const running = this.pods.flatMap((pod) => pod.worker.executor?.tasks ?? []);
    return running.flatMap(({ live }) => [...(live.task.runner?.keys.keys() ?? [])]);
  }

  get waitingFor(): WorkerStatus["waitingFor"] {
    return this.pods.flatMap((pod) => pod.report?.waitingFor ?? []);
  }

  get running(): boolean {
    return this.pods.every((pod) => !pod.dead && !pod.held && pod.worker.executor?.running);
  }

  /** As `World.until`, but the job must not fail meanwhile. */
  async until(what: string, holds: () => unknown, limit?: number): Promise<void> {
    await this.world.until(what, () => this.failure || holds(), limit);
    if (this.failure) throw this.failure;
  }

  /** New pods take over at once. Without an origin, they go on from the checkpoints. */
  deploy(version = this.current.version, workers = this.current?.workers ?? 1, origin?: NewOrigin): this {
    const deployment = this.newDeployment(version, workers, origin);
    this.makeCurrent(deployment);
    for (let slot = 0; slot < workers; slot++) this.startPod(deployment, slot);
    return this;
  }

  /** Standby, a handover or else a savepoint if one can be had, and the switch. Returns why that did not happen, if it did not. */
  async upgrade(version: Version, workers = this.current.workers, savepoint = true, origin?: NewOrigin) {
    const from = this.current;
    const target = this.newDeployment(version, workers, origin);
    for (let slot = 0; slot < workers; slot++) this.startPod(target, slot);
    const refusal = () =>
      this.current === from ? target.pods.map((pod) => pod.report?.refusal).find(Boolean) : "superseded";
    await this.world.until("standby", () => refusal() || target.pods.every((pod) => pod.report?.phase === "standby"));
    const handedOver = (savepoint || this.hasStandbys) && !refusal() && (await this.handOver(target, savepoint));
    if (savepoint && !handedOver && !refusal()) await this.savepoint({ final: true });
    const refused = refusal();
    if (refused) {
      this.retire(target);
      this.command({});
    } else {
      this.makeCurrent(target);
      this.command({});
    }
    return refused;
  }

  /** Whether the new pods have followed the old ones to their halt. */
  private async handOver(target: Deployment, savepoint: boolean): Promise<boolean> {
    const { world } = this;
    const everyPod = () => [...this.pods, ...target.pods];
    const began = everyPod();
    const states = () => target.pods.map((pod) => pod.report?.following?.state);
    const isOff = () => everyPod().some((pod, index) => pod !== began[index] || pod.dead) || states().includes("cold");
    const step = async (name: HandoverStep, limit: number, isDone: () => boolean) => {
      await this.beforeHandoverStep?.(name);
      for (const deadline = world.clock.elapsed + limit; world.clock.elapsed < deadline && !isOff(); ) {
        this.command({ pin: true, haltFor: name === "halt" ? target.number : undefined });
        if (name === "follow") for (const pod of target.pods) pod.command({ follow: true });
        await world.sleep(world.random.integer(10, 60));
        if (isDone()) return !isOff();
      }
      return false;
    };
    const handedOver =
      (await step("pin", 5000, () => this.pods.every((pod) => pod.report?.pinned))) &&
      (!savepoint || (await this.savepoint({ pin: true })) !== undefined) &&
      (await step("follow", 10_000, () => states().every((state) => state === "warm" || state === "final"))) &&
      (await step("halt", 3000, () => states().every((state) => state === "final")));
    world.note(`the handover ${handedOver ? "is through" : "is given up"}`);
    if (handedOver) await this.beforeHandoverStep?.("switch");
    else this.command({});
    return handedOver;
  }

  /** Starts a version in standby to be compared. It stays there. */
  verify(version: Version, workers = this.current.workers, ignore?: string[]): Pod[] {
    const target = this.newDeployment(version, workers, undefined);
    return Array.from({ length: workers }, (_, slot) =>
      this.newPod(target, { ...this.assignment(target, slot), verify: { ignore } }),
    );
  }

  /** Returns its path, or nothing if it failed. After a final one the input stays paused. */
  async savepoint({ final = false, drain = false, pin = false } = {}): Promise<string | undefined> {
    const { world } = this;
    const pods = [...this.pods];
    const id = `s${++this.savepoints}`;
    let command: Command = { pause: true };
    world.note(`savepoint ${id} begins`);
    for (const deadline = world.clock.elapsed + SAVEPOINT_TIMEOUT_MS; world.clock.elapsed < deadline; ) {
      this.command({ ...command, pin });
      await world.sleep(world.random.integer(20, 120));
      if (this.pods.some((pod, slot) => pod !== pods[slot] || pod.dead) || this.pods.length !== pods.length) break;
      const reports = pods.map((pod) => pod.report);
      const phases = reports.map((report) => report?.savepoint?.id === id && report.savepoint.phase);
      if (phases.includes("failed")) break;
      if (!command.savepoint && reports.every((report) => report?.paused)) {
        command = { pause: true, savepoint: { id, drainTo: drain ? this.drainTargets() : undefined } };
      } else if (phases.every((phase) => phase === "completed")) {
        if (!final) this.command({ pin });
        world.note(`savepoint ${id} is complete`);
        return reports[0]!.savepoint!.path;
      } else if (phases.every((phase) => phase === "captured" || phase === "completed")) {
        command = { ...command, pause: final };
      }
    }
    world.note(`savepoint ${id} has failed`);
    this.command({});
    return undefined;
  }

  /** Tries until it has one. */
  async finalSavepoint(drain = false): Promise<string> {
    for (let tries = 0; tries < 20; tries++) {
      await this.until("the job runs", () => this.running);
      const path = await this.savepoint({ final: true, drain });
      if (path) return path;
    }
    throw new Error("no savepoint could be had");
  }

  /** Writes a pod off, whether or not its process is gone, and starts another in its slot. */
  replace(pod: Pod, deployment = this.current): void {
    const slot = deployment.pods.indexOf(pod);
    if (slot < 0 || deployment.retired) return;
    const follower = deployment.followers[slot];
    if (follower?.report?.phase !== "standby") {
      this.startPod(deployment, slot);
      return;
    }
    this.world.note(`the standby of slot ${slot} takes over, and is ${follower.report.following?.state}`);
    deployment.pods[slot] = follower;
    follower.command({ start: true, issuedAt: ++this.world.podsIssued });
    void this.startFollower(deployment, slot);
  }

  /** Ends every process, and starts none until the next deployment. */
  halt(): void {
    this.current.retired = true;
    for (const pod of this.everyPod) pod.kill();
  }

  errand(errand: Errand): Promise<unknown> {
    const assignment = { ...this.assignment(this.current, 0), errand };
    const version = { ...this.current.version, pipelines: [] };
    return new Promise((resolve) => new Pod(this.world, assignment, version, (_, error) => resolve(error)));
  }

  command(command: Command): void {
    for (const pod of this.pods) pod.command({ ...command, start: true });
  }

  private drainTargets(): Record<string, number> {
    const targets = {};
    for (const { pipeline, endsAt } of this.tasks)
      if (endsAt !== undefined) targets[pipeline] = Math.max(endsAt, targets[pipeline] ?? endsAt);
    return targets;
  }

  private newDeployment(version: Version, workers: number, fresh: NewOrigin | undefined): Deployment {
    const number = ++this.deployments;
    const origin: Origin = fresh || !this.current ? { kind: "empty", ...fresh, since: number } : this.current.origin;
    this.world.note(`deployment ${number} of ${this.identity.name}: ${workers} workers, ${JSON.stringify(origin)}`);
    return { number, version, workers, origin, pods: [], followers: [], retired: false };
  }

  private makeCurrent(deployment: Deployment): void {
    if (this.current) this.retire(this.current);
    this.current = deployment;
    for (let slot = 0; this.hasStandbys && slot < deployment.workers; slot++) void this.startFollower(deployment, slot);
    this.failure = undefined;
  }

  private retire(deployment: Deployment): void {
    deployment.retired = true;
    for (const pod of [...deployment.pods, ...deployment.followers]) pod?.terminate();
  }

  private assignment(deployment: Deployment, slot: number): Assignment {
    const { number, workers, origin } = deployment;
    const standby = deployment !== this.current;
    const issuedAt = ++this.world.podsIssued;
    return { job: this.identity, deployment: number, slot, workers, spec: undefined, origin, standby, issuedAt };
  }

  private startPod(deployment: Deployment, slot: number): void {
    deployment.pods[slot] = this.newPod(deployment, this.assignment(deployment, slot));
  }

  /** As the operator does, once the deployment has run. */
  private async startFollower(deployment: Deployment, slot: number): Promise<void> {
    delete deployment.followers[slot];
    do await this.world.sleep(200);
    while (!deployment.retired && !this.running);
    if (!deployment.retired)
      deployment.followers[slot] = this.newPod(deployment, { ...this.assignment(deployment, slot), standby: true });
  }

  private newPod(deployment: Deployment, assignment: Assignment): Pod {
    const { world } = this;
    const { slot } = assignment;
    const onEnd = (pod: Pod, error: any) => {
      if (deployment.followers[slot] === pod) void this.startFollower(deployment, slot);
      const expected = !error || error instanceof Fenced || error instanceof Replan;
      const inCharge = deployment.pods[slot] === pod && !deployment.retired;
      if (!expected && (inCharge || !(error instanceof Fatal))) this.failure ??= error;
      else if (inCharge && error instanceof Replan) this.deploy();
      else world.clock.after(world.random.integer(10, 600), () => this.replace(pod, deployment));
    };
    const pod = new Pod(world, assignment, deployment.version, onEnd);
    this.everyPod.push(pod);
    return pod;
  }
}
