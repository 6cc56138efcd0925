import type { Metadata } from "../../../api/kubernetes/resources.js";
import { ASSIGNMENT_ENV, type Assignment, WorkerExit } from "../../../api/protocol/worker-protocol.js";
import { isReady } from "../../../worker/process/readiness.js";
import { Replan } from "../../../worker/runtime/cluster/context/attempt.js";
import { Fatal, Fenced, messageOf } from "../../../worker/runtime/ports/errors.js";
import { Pod } from "../simulated-operator.js";
import type { Version } from "../version.js";
import type { World } from "../world.js";
import type { Change, Resource, SimulatedApiServer } from "./api-server.js";

const PROBE_EVERY_MS = 2000;
const KILLED = 137;

/** The code of an image with a spec applied, or nothing if the image cannot be pulled. */
export type Registry = (image: string, spec: unknown) => Version | undefined;

/** A real worker in the container of a Kubernetes pod. */
export class Container extends Pod {
  constructor(
    world: World,
    readonly metadata: Metadata,
    readonly image: string,
    assignment: Assignment,
    version: Version,
    onEnd: (exitCode: number, message?: string) => void,
  ) {
    super(world, assignment, version, (_, error) => {
      const interrupted = assignment.errand && this.worker.stopping;
      if (error) onEnd(exitStatus(error), messageOf(error));
      else onEnd(this.exited && !interrupted ? 0 : KILLED);
    });
  }
}

/** A simulation of the scheduler, the kubelet and the garbage collector. It runs each pod's assignment as a real worker. */
export class SimulatedKubelet {
  /** Every container that it has started, in that order. */
  readonly containers: Container[] = [];
  private readonly abandoned = new Set<Container>();

  constructor(
    private readonly world: World,
    private readonly api: SimulatedApiServer,
    private readonly registry: Registry,
  ) {
    api.listeners.add((change) => this.follow(change));
  }

  at(address: string | undefined): Container | undefined {
    return this.containers.find((container) => this.addressOf(container) === address);
  }

  /** The container outlives its pod for a while, as on a node that is cut off from the API server. */
  abandon(container: Container, length: number): void {
    this.abandoned.add(container);
    this.world.clock.after(length, () => container.kill());
  }

  private addressOf(container: Container): string {
    return `pod-${this.containers.indexOf(container)}.invalid`;
  }

  private follow({ plural, type, object }: Change): void {
    const later = (action: () => void) => this.world.clock.after(this.world.random.integer(5, 150), action);
    if (plural === "streamjobs" && type === "DELETED") later(() => this.collect(object.metadata.uid));
    if (plural !== "pods") return;
    if (type === "ADDED") later(() => this.start(object));
    else if (type === "DELETED" || object.metadata.deletionTimestamp) later(() => this.stop(object.metadata));
  }

  private collect(owner: string): void {
    for (const { metadata } of this.api.list("pods"))
      if (metadata.ownerReferences?.some(({ uid }) => uid === owner)) this.api.delete("pods", metadata.name);
  }

  private start({ metadata, spec }: Resource): void {
    if (!this.stored(metadata) || this.stored(metadata)!.metadata.deletionTimestamp) return;
    const [{ image, env }] = spec.containers;
    const assignment: Assignment = JSON.parse(env.find(({ name }) => name === ASSIGNMENT_ENV).value);
    const version = this.registry(image, assignment.spec);
    if (!version) {
      const waiting = { reason: "ErrImagePull" };
      this.report(metadata, { phase: "Pending", containerStatuses: [{ name: "worker", image, state: { waiting } }] });
      return;
    }
    const code = assignment.errand ? { ...version, pipelines: [] } : version;
    const container = new Container(this.world, metadata, image, assignment, code, (exitCode, message) => {
      const containerStatuses = [{ name: "worker", image, state: { terminated: { exitCode, message } } }];
      this.report(metadata, { phase: exitCode === 0 ? "Succeeded" : "Failed", containerStatuses });
    });
    this.containers.push(container);
    this.probe(container);
  }

  private probe(container: Container, wasReady?: boolean): void {
    if (container.dead) return;
    const ready = !container.held && isReady(container.worker);
    if (ready !== wasReady) {
      const conditions = [{ type: "Ready", status: ready ? "True" : "False" }];
      this.report(container.metadata, { phase: "Running", podIP: this.addressOf(container), conditions });
    }
    this.world.clock.after(PROBE_EVERY_MS, () => this.probe(container, ready));
  }

  /** A frozen container stands for a lost node: its pod stays until it has woken and ended. */
  private stop(metadata: Metadata): void {
    const container = this.containers.find((each) => each.metadata.uid === metadata.uid);
    if (container && !container.dead && !this.abandoned.has(container)) container.terminate();
    else this.api.remove("pods", metadata);
  }

  private stored({ name, uid }: Metadata): Resource | undefined {
    const pod = this.api.get("pods", name);
    return pod?.metadata.uid === uid ? pod : undefined;
  }

  private report(metadata: Metadata, status: object): void {
    if (this.stored(metadata)) this.api.update("pods", metadata.name, { status });
  }
}

function exitStatus(error: unknown): number {
  if (error instanceof Fenced) return WorkerExit.fenced;
  if (error instanceof Replan) return WorkerExit.replan;
  return error instanceof Fatal ? WorkerExit.fatal : WorkerExit.crashed;
}
