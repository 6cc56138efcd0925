import { unseal } from "../../worker/runtime/checkpoint/sealed.js";
import type { Trap } from "./network.js";
import type { Pod, SimulatedOperator } from "./simulated-operator.js";
import type { World } from "./world.js";

/** Where a trap may lie, each with the most passes that it lets by. */
const POINTS: readonly [RegExp, number][] = [
  [/./, 150],
  [/produce/, 10],
  [/before commit/, 8],
  [/after commit/, 8],
  [/put .*segment/, 4],
  [/put .*manifest/, 4],
  [/ (delete|trim|copy|mirror|lookup)/, 6],
  [/ (get|list|bounds|takeId|ensureTopic)/, 20],
  [/put .*(plans|slots|fenced|savepoints)/, 3],
];

/** The things that go wrong by themselves. Each mends itself in time, or is mended by the operator. */
export class Faults {
  /** How many have yet to mend. */
  lasting = 0;
  private corrupted = false;

  constructor(
    private readonly world: World,
    private readonly job: () => SimulatedOperator,
  ) {}

  any(): void {
    const { kill, freeze, loseAnswer, outage, slowness, quota, corrupt, evict } = this;
    this.world.random
      .pick([kill, kill, freeze, freeze, loseAnswer, outage, slowness, quota, corrupt, evict])
      .call(this);
  }

  kill(): void {
    this.trap((pod, point) => {
      this.world.note(`FAULT: ${pod.name} is killed ${point}`);
      pod.kill();
      // Its successor may well die while it recovers.
      if (this.world.random.chance(0.3)) this.kill();
    });
  }

  evict(): void {
    const pod = this.world.random.pick(this.job().pods);
    this.world.note(`FAULT: ${pod.name} is evicted`);
    pod.terminate();
  }

  freeze(): void {
    const { world } = this;
    this.trap((pod, point) => {
      const length = world.random.integer(200, world.random.chance(0.1) ? 12_000 : 5000);
      world.note(`FAULT: ${pod.name} is frozen ${point}, for ${length} ms`);
      pod.freeze();
      if (world.random.chance(0.8)) world.clock.after(world.random.integer(0, 500), () => this.job().replace(pod));
      this.mend(length, () => pod.wake());
    });
  }

  loseAnswer(): void {
    this.trap((pod, point) => {
      this.world.note(`FAULT: ${pod.name} gets no answer, ${point}`);
      return "lose";
    });
  }

  outage(): void {
    const server = this.anyServer();
    const length = this.world.random.chance(0.02) ? 60_000 : this.world.random.integer(100, 4000);
    this.world.note(`FAULT: ${server.name} is away for ${length} ms`);
    server.away = true;
    this.mend(length, () => Object.assign(server, { away: false }));
  }

  slowness(): void {
    const server = this.anyServer();
    server.slowBy = this.world.random.integer(50, 600);
    this.world.note(`FAULT: ${server.name} is slow by ${server.slowBy} ms`);
    this.mend(this.world.random.integer(1000, 6000), () => Object.assign(server, { slowBy: 0 }));
  }

  quota(): void {
    const { kafka, random } = this.world;
    const name = random.pick(["producer_byte_rate", "consumer_byte_rate"] as const);
    kafka.quotas[name] = random.pick([300, 1000, 5000]);
    this.world.note(`FAULT: the quota ${name} is ${kafka.quotas[name]}`);
    this.mend(random.integer(2000, 15_000), () => Object.assign(kafka.quotas, { [name]: Number.POSITIVE_INFINITY }));
  }

  /** The workers die, and one task's newest checkpoint is spoilt. Once only: several may use up what is kept. */
  corrupt(): void {
    const { s3, random } = this.world;
    const job = this.job();
    const manifests = s3.list("").filter((url) => url.includes(job.names.checkpoints) && url.endsWith(".manifest"));
    // A frozen worker would wake and build on the spoilt segment, which spoils every later checkpoint too.
    if (this.corrupted || manifests.length === 0 || job.pods.some((pod) => pod.held)) return;
    this.corrupted = true;
    for (const pod of job.everyPod) if (!pod.held) pod.kill();
    const folder = random.pick(manifests).replace(/[^/]*$/, "");
    const [newest, ...older] = manifests.filter((url) => url.startsWith(folder)).reverse();
    const segmentsOf = (url: string): string[] =>
      (unseal(s3.objects.get(url), url) as any).segments.map(({ name }) => folder + name);
    const shared = older.flatMap(segmentsOf);
    const url = random.pick([newest, ...segmentsOf(newest).filter((each) => !shared.includes(each))]);
    const bytes = Buffer.from(s3.objects.get(url) ?? "");
    const at = random.integer(0, bytes.length - 1);
    bytes[at] ^= 1;
    s3.objects.set(url, random.chance(0.5) ? bytes : bytes.subarray(0, at));
    this.world.note(`FAULT: all workers are killed, and ${url} is spoilt`);
  }

  /** Takes up the traps, and waits until all is mended. */
  async end(): Promise<void> {
    this.world.traps.clear();
    await this.world.until("the faults are over", () => this.lasting === 0);
  }

  private trap(strike: (pod: Pod, point: string) => unknown): void {
    const { random, traps } = this.world;
    const [point, most] = random.pick(POINTS);
    traps.add({ point, after: random.integer(1, most), strike } as Trap);
  }

  private mend(delay: number, action: () => void): void {
    this.lasting++;
    this.world.clock.after(delay, () => {
      this.lasting--;
      action();
    });
  }

  private anyServer() {
    const { random, kafka, s3, redis, clickhouse, lookups } = this.world;
    return random.pick([kafka, kafka, s3, s3, redis, clickhouse, lookups]);
  }
}
