import { Label } from "../../../api/kubernetes/names.js";
import type { JobResource, JobStatus } from "../../../api/kubernetes/resources.js";
import type { Command } from "../../../api/protocol/worker-protocol.js";
import type { SimulatedProcess } from "../network.js";
import type { World } from "../world.js";
import { type Change, SimulatedApiServer } from "./api-server.js";
import { type Container, type Registry, SimulatedKubelet } from "./kubelet.js";
import { OperatorProcess } from "./operator-process.js";

export const JOB = "job";

/** A simulated Kubernetes with the real operator in it, and one job. */
export class Cluster {
  readonly api = new SimulatedApiServer();
  readonly kubelet: SimulatedKubelet;
  onCommand: (container: Container, command: Command) => void = () => {};
  /** Nothing while no replica leads. */
  operator: OperatorProcess | undefined;

  constructor(
    readonly world: World,
    registry: Registry,
  ) {
    this.kubelet = new SimulatedKubelet(world, this.api, registry);
    this.api.listeners.add((change) => this.note(change));
    this.startOperator();
  }

  get job(): JobResource | undefined {
    return this.api.get<JobResource>("streamjobs", JOB);
  }

  get status(): JobStatus {
    return this.job?.status ?? {};
  }

  /** The job's containers that are alive, errands included. */
  get pods(): Container[] {
    const uid = this.job?.metadata.uid;
    return this.kubelet.containers.filter(({ dead, metadata }) => !dead && metadata.labels![Label.jobUid] === uid);
  }

  /** The containers of the current deployment, if each of its slots has one that runs its tasks. */
  get runningWorkers(): Container[] | undefined {
    const { current, stopped } = this.status.lifecycle ?? {};
    const own = this.pods.filter(
      (pod) => pod.assignment.deployment === current?.number && !pod.assignment.errand && !this.isHotStandby(pod),
    );
    const running = own.every(({ held, worker }) => !held && worker.executor?.running && !worker.stopping);
    const evicted = own.some(({ metadata }) => this.api.get("pods", metadata.name)?.metadata.deletionTimestamp);
    const slots = new Set(own.map(({ assignment }) => assignment.slot));
    return !stopped && running && !evicted && own.length === current?.workers && slots.size === own.length
      ? own
      : undefined;
  }

  isHotStandby({ metadata: { labels, uid } }: Container): boolean {
    return labels![Label.role] === "standby" && !this.status.lifecycle?.promoted?.some(({ pod }) => pod === uid);
  }

  /** Writes a frozen process off, as when its node is taken for lost. */
  replace(process: SimulatedProcess): void {
    if (process instanceof OperatorProcess) process.depose();
    else this.api.remove("pods", (process as Container).metadata);
  }

  /** Ends the history from anywhere, also from code that catches errors. */
  readonly onError = (error: Error): void => {
    this.world.clock.after(0, () => {
      throw error;
    });
  };

  private startOperator(): void {
    const { clock, random } = this.world;
    const around = { ...this, onCommand: (container, command) => this.onCommand(container, command) };
    const operator = new OperatorProcess(around, () => {
      if (this.operator !== operator) return;
      this.operator = undefined;
      // Now and then for longer than a pause lasts.
      clock.after(random.chance(0.03) ? 35_000 : random.integer(50, 2000), () => this.startOperator());
    });
    this.operator = operator;
  }

  private note({ plural, type, object }: Change): void {
    if (plural === "events") this.world.note(`event ${object.reason}: ${object.message}`);
    if (plural === "streamjobs" && type === "DELETED") this.world.note("the job is gone");
  }
}
