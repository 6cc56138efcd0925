import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Label } from "../../api/kubernetes/names.js";
import { WORKER_PORT, type WorkerStatus } from "../../api/protocol/worker-protocol.js";
import { Feeder } from "../end-to-end/feeder.js";
import { tookOverAt, workersOf } from "../end-to-end/support.js";
import { Job } from "../operator/jobs.js";
import { type ClickHouseServer, startClickHouse } from "../stack/clickhouse.js";
import type { Pod } from "../stack/node-agent/pod.js";
import { ROOT } from "../stack/paths.js";
import { scratchDir } from "../stack/processes.js";
import { type Stack, startStack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { Link } from "./link.js";

export const JOB = "chaos";
export const WORKERS = 3;
/** For anything that has to happen, even across the long outages of several servers. */
const PATIENCE_MS = 600_000;
const UPLOAD_WAIT_MS = 6000;

export type Service = "S3" | "Redis" | "ClickHouse";

/** The servers and the job that faults are aimed at. */
export class Arena {
  readonly job: Job;
  readonly feeder: Feeder;
  /** By kind, the faults that were seen to hit. */
  readonly hits = new Map<string, number>();
  /** Aborted with the first failure, which ends every wait. */
  readonly over = new AbortController();
  /** The job's parallelism. */
  workers = WORKERS;
  private readonly orders = scratchDir("orders");

  private constructor(
    readonly stack: Stack,
    readonly clickhouse: ClickHouseServer,
    readonly links: Record<Service, Link>,
    private readonly say: (line: string) => void,
  ) {
    this.job = new Job(stack, JOB);
    this.feeder = new Feeder(stack.kafka.brokers);
    stack.agent.images.set("streamjob-worker", copyOfBuild());
  }

  /** The workers' variables that load the saboteur. */
  get env() {
    return [
      { name: "NODE_OPTIONS", value: `--import=${new URL("saboteur.mjs", import.meta.url)}` },
      { name: "CHAOS_ORDERS", value: this.orders },
    ];
  }

  static async open(say: (line: string) => void): Promise<Arena> {
    const [stack, clickhouse] = await Promise.all([startStack({ kafka: { brokers: 3 } }), startClickHouse()]);
    const [S3, Redis, ClickHouse] = await Promise.all(
      [stack.s3.endpoint, stack.redis.url, clickhouse.url].map(Link.to),
    );
    return new Arena(stack, clickhouse, { S3, Redis, ClickHouse }, say);
  }

  async close(): Promise<void> {
    this.over.abort();
    for (const link of Object.values(this.links)) link.close();
    await Promise.all([this.feeder.close(), this.stack.stop(), this.clickhouse.stop()]);
  }

  get total(): number {
    return [...this.hits.values()].reduce((sum, count) => sum + count, 0);
  }

  hit(kind: string): void {
    this.hits.set(kind, (this.hits.get(kind) ?? 0) + 1);
    this.say(`${this.total}. ${kind}`);
  }

  until<T>(what: string, check: () => T | Promise<T>, intervalMs = 200) {
    return waitFor(what, check, { intervalMs, timeoutMs: PATIENCE_MS, signal: this.over.signal });
  }

  /** Waits for a status of the job that speaks of its present spec and meets the check. */
  status(what: string, check: (status: any) => unknown): Promise<any> {
    return this.until(what, async () => {
      const { metadata, status } = await this.stack.api.get(this.job.path);
      if (status?.observedGeneration === metadata.generation && check(status)) return status;
      throw new Error(`the job is ${status?.phase}: ${status?.message}`);
    });
  }

  async sleep(milliseconds: number): Promise<void> {
    await sleep(milliseconds, undefined, { signal: this.over.signal });
  }

  /** Waits until every worker has committed what was sent before now. */
  caughtUp(): Promise<void> {
    return this.feeder.readBy(JOB, { timeoutMs: PATIENCE_MS, intervalMs: 500, signal: this.over.signal });
  }

  /** The slot's newest process, standbys aside. One that took over from standby is as new as that. */
  podOf(slot: number): Pod | undefined {
    const since = (pod: Pod) => tookOverAt(pod) ?? Number.MAX_SAFE_INTEGER;
    const leaders = this.podsOf(slot).filter((pod) => !isFollowing(pod));
    return leaders.sort((a, b) => since(a) - since(b)).at(-1);
  }

  standbysOf(slot: number): Pod[] {
    return this.podsOf(slot).filter(isFollowing);
  }

  warmStandby(slot: number): Promise<Pod> {
    return this.until(`a warm standby of worker ${slot}`, async () => {
      const pod = this.standbysOf(slot).at(-1);
      const status = await this.statusOf(pod);
      return status?.phase === "standby" && status.following?.state === "warm" && pod;
    });
  }

  /** How many hot standbys have gone on from their own state. */
  get warmTakeovers(): number {
    const promoted = this.stack.agent.pods.filter((pod) => beganAsStandby(pod) && !isFollowing(pod));
    return promoted.filter((pod) => !pod.log().includes("as it is not warm")).length;
  }

  async statusOf(pod: Pod | undefined): Promise<WorkerStatus | undefined> {
    if (!pod?.pid) return undefined;
    const asking = fetch(`http://${pod.ip}:${WORKER_PORT}/status`, { signal: AbortSignal.timeout(1500) });
    return asking.then((answer) => answer.json() as Promise<WorkerStatus>).catch(() => undefined);
  }

  async statuses(): Promise<WorkerStatus[]> {
    const all = await Promise.all(Array.from({ length: this.workers }, (_, slot) => this.statusOf(this.podOf(slot))));
    return all.filter((status) => status !== undefined);
  }

  /** Waits until a worker of the slot has recovered and committed. */
  running(slot: number, after?: Pod): Promise<Pod> {
    return this.until(`worker ${slot} to run`, async () => {
      const pod = this.podOf(slot);
      return pod !== after && (await this.statusOf(pod))?.phase === "running" && pod;
    });
  }

  /** Has the saboteur in the worker carry out an order. False if the worker ended first, or no occasion came. */
  async sabotage(pod: Pod, order: string): Promise<boolean> {
    const before = pod.log().length;
    const done = () => pod.log().includes(`chaos: ${order}\n`, before);
    this.tell(pod, order);
    // No checkpoint is stored while Redis or ClickHouse is away, and other faults should go on meanwhile.
    const givingUpAt = order.includes("manifest") ? Date.now() + UPLOAD_WAIT_MS : Number.POSITIVE_INFINITY;
    await this.until(`${pod.name} to ${order}`, () => done() || !pod.pid || Date.now() > givingUpAt, 50);
    if (!done()) this.tell(pod, "nothing");
    return done();
  }

  tell(pod: Pod, order: string): void {
    if (!pod.pid) return;
    writeFileSync(join(this.orders, String(pod.pid)), order);
    pod.signal("SIGUSR2");
  }

  private podsOf(slot: number): Pod[] {
    return workersOf(this.stack, JOB).filter((pod) => pod.manifest.metadata!.labels![Label.slot] === String(slot));
  }
}

function beganAsStandby({ manifest }: Pod): boolean {
  return manifest.metadata!.labels?.[Label.role] === "standby";
}

function isFollowing(pod: Pod): boolean {
  return beganAsStandby(pod) && tookOverAt(pod) === undefined;
}

/** Hundreds of workers start over a run, and a build meanwhile must not change what they run. */
function copyOfBuild(): string {
  const folder = join(scratchDir("image"), "app");
  mkdirSync(folder);
  for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  return folder;
}
