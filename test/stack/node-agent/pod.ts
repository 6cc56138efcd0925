import { randomUUID } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { V1Pod } from "@kubernetes/client-node";
import { type KubeApi, KubeError } from "../kube-api.js";
import type { ManagedProcess } from "../processes.js";
import { Container, RETRY_MS } from "./container.js";
import type { Images } from "./images.js";
import type { Sandbox } from "./launch.js";
import { Sources } from "./sources.js";
import { setUpVolume } from "./volumes.js";

const DEADLINE_EXCEEDED = {
  reason: "DeadlineExceeded",
  message: "Pod was active on the node longer than the specified deadline",
};

export interface NodeContext {
  api: KubeApi;
  dir: string;
  images: Images;
  hosts: ReadonlyMap<string, string>;
  /** Aborted when the agent stops. */
  closed: AbortSignal;
}

/** A pod on this node, from its binding to its deletion. Tests use it to reach the pod's process. */
export class Pod {
  readonly name: string;
  readonly namespace: string;
  readonly uid: string;
  readonly containers: Container[];
  readonly initContainers: Container[];
  /** Resolves when no container runs or will run. */
  readonly finished: Promise<void>;
  private readonly path: string;
  private readonly sandbox: Sandbox;
  private readonly stopping = new AbortController();
  private readonly sidecars: Container[];
  private readonly sidecarsStopping = new AbortController();
  private readonly sidecarRuns: Promise<void>[] = [];
  /** When the grace period of a deletion or a deadline ends. */
  private killAt: number | undefined;
  private readonly startTime = new Date().toISOString();
  private readonly conditions = new Map<string, { type: string; status: string; lastTransitionTime: string }>();
  private ended = false;
  private deleting = false;
  private overdue = false;
  private initialized: boolean;
  private reported = "";
  private reporting = Promise.resolve();

  constructor(
    readonly manifest: V1Pod,
    readonly ip: string,
    private readonly node: NodeContext,
  ) {
    const { metadata, spec } = manifest as Required<V1Pod>;
    this.name = metadata.name!;
    this.namespace = metadata.namespace!;
    this.uid = metadata.uid!;
    this.path = `/api/v1/namespaces/${this.namespace}/pods/${this.name}`;
    const dir = join(node.dir, `${this.namespace}_${this.name.slice(0, 150)}_${this.uid.slice(0, 8)}`);
    mkdirSync(dir, { recursive: true });
    const sources = new Sources(node.api, manifest, ip);
    this.sandbox = { pod: manifest, ip, dir, sources, volumes: new Map(), hosts: node.hosts, cluster: node.api.access };
    const host = {
      sandbox: this.sandbox,
      images: node.images,
      stopping: this.stopping.signal,
      changed: (): void => this.report(),
      warn: (reason: string, message: string): void => this.warn(reason, message),
    };
    const initPolicy = spec.restartPolicy === "Never" ? "Never" : "OnFailure";
    this.initContainers = (spec.initContainers ?? []).map(
      (container) =>
        new Container(container, container.restartPolicy ?? initPolicy, {
          ...host,
          stopping: container.restartPolicy ? this.sidecarsStopping.signal : host.stopping,
        }),
    );
    this.sidecars = this.initContainers.filter(({ spec }) => spec.restartPolicy === "Always");
    this.containers = spec.containers.map((container) => new Container(container, spec.restartPolicy!, host));
    this.initialized = this.initContainers.length === 0;
    this.finished = this.run();
  }

  /** The first container's present or last process. */
  get process(): ManagedProcess | undefined {
    return this.containers[0].processes.at(-1);
  }

  get pid(): number | undefined {
    return this.process?.running ? this.process.pid : undefined;
  }

  get holdsAddress(): boolean {
    return !this.ended || this.pid !== undefined;
  }

  /** All that the pod has printed, over all restarts. It stays readable after the pod's deletion. */
  log(): string {
    return this.processes()
      .map((process) => process.log())
      .join("");
  }

  signal(signal: NodeJS.Signals): void {
    if (!this.pid) throw new Error(`pod ${this.name} has no running process`);
    this.process?.signal(signal);
  }

  /** A lost node: deletion and failed probes go through as usual, but the process lives on as a zombie. */
  abandon(): void {
    for (const container of this.containers) container.abandon();
  }

  /** Ends the containers, reports that, and finishes the deletion. A second call can shorten the grace period. */
  terminate(graceSeconds: number): void {
    this.stopContainers(graceSeconds);
    if (this.deleting) return;
    this.deleting = true;
    const options = { gracePeriodSeconds: 0, preconditions: { uid: this.uid } };
    void this.finished
      .then(() => this.reporting)
      .then(() => this.insist(() => this.node.api.delete(this.path, options)));
  }

  /** For the agent's own end: kills zombies too. */
  async destroy(): Promise<void> {
    this.stopping.abort();
    this.sidecarsStopping.abort();
    await Promise.all(this.processes().map((process) => process.kill()));
    await this.finished;
  }

  private stopContainers(graceSeconds: number): void {
    this.stopping.abort();
    this.killAt = Date.now() + graceSeconds * 1000;
    for (const container of [...this.initContainers, ...this.containers]) {
      if (this.sidecarsStopping.signal.aborted || !this.sidecars.includes(container)) container.stop(graceSeconds);
    }
  }

  /** Sidecars end after the other containers, in what is left of the grace period. */
  private async stopSidecars(): Promise<void> {
    this.sidecarsStopping.abort();
    const { terminationGracePeriodSeconds } = this.manifest.spec!;
    const grace = this.killAt ? Math.max(0, this.killAt - Date.now()) / 1000 : terminationGracePeriodSeconds!;
    for (const sidecar of this.sidecars) sidecar.stop(grace);
    await Promise.all(this.sidecarRuns);
  }

  private armDeadline(): NodeJS.Timeout | undefined {
    const { activeDeadlineSeconds, terminationGracePeriodSeconds } = this.manifest.spec!;
    if (!activeDeadlineSeconds) return undefined;
    return setTimeout(() => {
      this.overdue = true;
      this.stopContainers(terminationGracePeriodSeconds!);
    }, activeDeadlineSeconds * 1000);
  }

  private processes(): ManagedProcess[] {
    return [...this.initContainers, ...this.containers].flatMap((container) => container.processes);
  }

  private async run(): Promise<void> {
    if (!this.initialized) {
      for (const container of [...this.initContainers, ...this.containers]) {
        container.state = { waiting: { reason: "PodInitializing" } };
      }
    }
    this.report();
    const deadline = this.armDeadline();
    await this.mountVolumes();
    if (await this.initialize()) await Promise.all(this.containers.map((container) => container.run()));
    await this.stopSidecars();
    clearTimeout(deadline);
    this.ended = true;
    this.report();
  }

  private async initialize(): Promise<boolean> {
    for (const container of this.initContainers) {
      if (this.sidecars.includes(container)) {
        this.sidecarRuns.push(container.run());
        while (!container.started && !this.stopping.signal.aborted) await sleep(20);
        if (this.stopping.signal.aborted) return false;
        continue;
      }
      await container.run();
      if (container.state.terminated?.exitCode !== 0) return false;
    }
    this.initialized = true;
    return true;
  }

  /** As with the kubelet, a volume that cannot be filled shows only in an event. */
  private async mountVolumes(): Promise<void> {
    const { volumes, dir, sources } = this.sandbox;
    for (const volume of this.manifest.spec!.volumes ?? []) {
      for (let attempt = 0; !volumes.has(volume.name) && !this.stopping.signal.aborted; attempt++) {
        try {
          volumes.set(volume.name, await setUpVolume(volume, join(dir, "volumes", volume.name), sources));
        } catch (error) {
          const message = `MountVolume.SetUp failed for volume "${volume.name}" : ${(error as Error).message}`;
          if (attempt % 60 === 0) this.warn("FailedMount", message);
          await sleep(RETRY_MS);
        }
      }
    }
  }

  private phase(): string {
    if (this.ended && this.overdue) return "Failed";
    if (this.ended)
      return this.containers.every(({ state }) => state.terminated?.exitCode === 0) ? "Succeeded" : "Failed";
    return this.containers.every(({ processes }) => processes.length > 0) ? "Running" : "Pending";
  }

  private status(): object {
    const ready = [...this.sidecars, ...this.containers].every((container) => container.ready);
    const holds = { Initialized: this.initialized, ContainersReady: ready, Ready: ready };
    for (const [type, value] of Object.entries(holds)) {
      const status = value ? "True" : "False";
      if (this.conditions.get(type)?.status === status) continue;
      this.conditions.set(type, { type, status, lastTransitionTime: new Date().toISOString() });
    }
    return {
      phase: this.phase(),
      ...(this.overdue && DEADLINE_EXCEEDED),
      conditions: [...this.conditions.values()],
      hostIP: "127.0.0.1",
      podIP: this.ip,
      podIPs: [{ ip: this.ip }],
      startTime: this.startTime,
      initContainerStatuses: this.initContainers.map((container) => container.status),
      containerStatuses: this.containers.map((container) => container.status),
    };
  }

  private report(): void {
    this.reporting = this.reporting.then(async () => {
      // Lets a container's end and the pod's phase go out as one change.
      await sleep(0);
      await this.insist(async () => {
        const status = this.status();
        const text = JSON.stringify(status);
        if (text === this.reported) return;
        await this.node.api.patch(`${this.path}/status`, { metadata: { uid: this.uid }, status }, "strategic-merge");
        this.reported = text;
      });
    });
  }

  private warn(reason: string, message: string): void {
    const { name, namespace, uid } = this;
    const now = new Date().toISOString();
    const event = {
      metadata: { name: randomUUID() },
      involvedObject: { apiVersion: "v1", kind: "Pod", name, namespace, uid },
      source: { component: "kubelet" },
      type: "Warning",
      reason,
      message,
      count: 1,
      firstTimestamp: now,
      lastTimestamp: now,
    };
    this.node.api.create(`/api/v1/namespaces/${namespace}/events`, event).catch(() => {});
  }

  /** Tries through outages of the API server, until it works or the pod turns out to be gone or replaced. */
  private async insist(call: () => Promise<unknown>): Promise<void> {
    while (!this.node.closed.aborted) {
      try {
        await call();
        return;
      } catch (error) {
        if (error instanceof KubeError && [404, 409].includes(error.status)) return;
        if (error instanceof KubeError && error.status === 422) {
          if (!error.message.includes("metadata.uid")) console.error(`node agent: ${error.message}`);
          return;
        }
        await sleep(RETRY_MS);
      }
    }
  }
}
