import assert from "node:assert/strict";
import { Faults } from "./faults.js";
import { KINDS, type Kind } from "./kinds.js";
import { assertInSinks, assertSame, fileResults, type Results, resultsOf } from "./results.js";
import type { SimulatedKafka } from "./simulated-kafka.js";
import { SimulatedOperator } from "./simulated-operator.js";
import type { Version } from "./version.js";
import { produce, SPAN_MS, type Workload, workloadOf } from "./workload.js";
import { simulate, type World } from "./world.js";

/** This many seeds in a row share a workload, and so its undisturbed run. */
const SEEDS_PER_WORKLOAD = 10;

/** One job's life under one seed: its input, its faults, what its owner does to it, and a drain. */
class Story {
  private job: SimulatedOperator;
  private readonly faults: Faults;
  private moves = 0;
  /** A savepoint that the job went on from, and what it had written by then. */
  private kept: { path: string; written: Results } | undefined;

  constructor(
    private readonly world: World,
    private readonly workload: Workload,
    private readonly mixBackends = false,
    hasStandbys = false,
  ) {
    this.job = Object.assign(new SimulatedOperator(world), { hasStandbys });
    this.faults = new Faults(world, () => this.job);
  }

  async undisturbed(): Promise<void> {
    const produced = produce(this.world, this.workload);
    this.job.deploy(this.workload.versions[0], 1);
    await produced;
    await this.drain(this.job);
  }

  async disturbed(): Promise<void> {
    const { world, faults } = this;
    const { random } = world;
    const produced = produce(world, this.workload);
    this.job.deploy(...this.anyDeployment());
    // If keys had moved before the job first saw the topic, keyed: true would be a false promise.
    if (this.workload.growths.length > 0) await this.job.until("the job runs", () => this.job.running);
    for (let left = random.integer(1, random.chance(0.1) ? 25 : 6); left > 0; left--)
      world.clock.after(random.next() * SPAN_MS, () => faults.any());
    if (this.workload.growths.length > 0 && random.chance(0.4)) await this.missGrowth();
    for (let left = random.integer(0, 3); left > 0 && world.clock.elapsed < SPAN_MS; left--) {
      await world.sleep(random.integer(0, SPAN_MS / 2));
      if (this.job.failure) throw this.job.failure;
      await random.pick([this.rescale, this.upgrade, this.rollBack, this.keepSavepoint, this.move]).call(this);
    }
    await produced;
    await faults.end();
    await this.drain(this.job, () => random.chance(0.2) && random.pick([faults.kill, faults.loseAnswer]).call(faults));
    for (const { name, worker } of this.job.everyPod)
      assert.deepEqual([...worker.metrics.replayMismatches], [], `a replay in ${name} gave other results`);
  }

  /** A copy that starts from the kept savepoint must write the rest of each key's records, and leave no gap. */
  async checkKeptSavepoint(expected: Results): Promise<void> {
    if (!this.kept || this.workload.kind.socket) return;
    const { world, workload } = this;
    const [version, workers] = this.anyDeployment();
    const copy = new SimulatedOperator(world, "copy");
    await this.drain(copy.deploy(writingTo("copy", version), workers, { kind: "savepoint", path: this.kept.path }));
    const rest = resultsOf(world, workload, "copy");
    const whole = { ...rest };
    for (const [name, records] of Object.entries(expected)) {
      const before = Math.min(records.length - (rest[name]?.length ?? 0), this.kept.written[name]?.length ?? 0);
      whole[name] = [...records.slice(0, Math.max(0, before)), ...(rest[name] ?? [])];
    }
    assertSame(whole, expected, "the undisturbed run, unlike the copy,");
  }

  /** The job is stopped while the topics grow, and finds each key's records in several partitions. */
  private async missGrowth(): Promise<void> {
    const { world } = this;
    const times = this.workload.growths.map(({ at }) => at);
    const sleepUntil = (time: number) => world.sleep(Math.max(0, time - world.clock.elapsed));
    await sleepUntil(world.random.integer(0, times[0]));
    this.job.halt();
    await sleepUntil(Math.max(...times) + world.random.integer(0, 2000));
    this.job.deploy(...this.anyDeployment());
  }

  private async rescale(): Promise<void> {
    this.job.deploy(undefined, this.world.random.integer(1, 3));
  }

  private async upgrade(): Promise<boolean> {
    const refusal = await this.job.upgrade(...this.anyDeployment(), this.world.random.chance(0.7));
    assert.ok(refusal === undefined || refusal === "superseded", refusal);
    return refusal === undefined;
  }

  private async rollBack(): Promise<void> {
    // Growth lays the stages out anew, and then a rollback is rightly refused.
    if (this.workload.growths.length > 0) return;
    const { job, world } = this;
    await job.until("the job runs", () => job.running);
    const { version, workers } = job.current;
    await this.upgrade();
    await world.sleep(world.random.integer(0, 3000));
    if (job.failure) throw job.failure;
    job.deploy(version, workers, { kind: "rollback", of: job.current.number });
  }

  private async keepSavepoint(): Promise<void> {
    const path = await this.job.savepoint();
    if (!path) return;
    // Its last markers may still be on their way.
    await this.world.until("the output is stable", () => isStable(this.world.kafka) || this.world.kafka.away, 30_000);
    this.kept = { path, written: resultsOf(this.world, this.workload) };
  }

  /** The job ends with a savepoint, and goes on from it under another name. */
  private async move(): Promise<void> {
    const path = await this.job.finalSavepoint();
    this.job.halt();
    this.job = new SimulatedOperator(this.world, `moved${++this.moves}`);
    this.job.deploy(...this.anyDeployment(), { kind: "savepoint", path });
  }

  private anyDeployment(): [Version, number] {
    const { random } = this.world;
    const version = random.pick(this.workload.versions);
    if (!this.mixBackends || random.chance(0.25)) return [version, random.integer(1, 3)];
    // With no cache at all, every change of key goes through the disk.
    const state = { backend: "disk", cache: random.pick([0, 8000, 2 ** 20]) } as const;
    return [{ ...version, spec: { ...version.spec, state } }, random.integer(1, 3)];
  }

  private async drain(job: SimulatedOperator, before = () => {}): Promise<void> {
    const { world, workload } = this;
    if (workload.kind.socket) await runsFor(job, world, 2000);
    else await job.until("all input is read", () => hasRead(job, world, Object.keys(workload.kind.inputs)));
    before();
    await job.finalSavepoint(true);
    if (job === this.job) await workload.kind.afterDrain?.(world, job);
    job.halt();
    await world.until("the output is stable", () => isStable(world.kafka));
  }
}

/** By the offsets of the job's consumer group. */
function hasRead({ names }: SimulatedOperator, { kafka }: World, topics: readonly string[]): boolean {
  return topics.every((topic) =>
    kafka.topics
      .get(topic)!
      .logs.every((log, index) => kafka.groupOffsets.get(`${names.consumerGroup} ${topic} ${index}`) === log.end),
  );
}

function isStable(kafka: SimulatedKafka): boolean {
  const outputs = [...kafka.topics].filter(([name]) => /^(out|copy)-/.test(name)).flatMap(([, { logs }]) => logs);
  return outputs.every((log) => log.stable === log.end);
}

async function runsFor(job: SimulatedOperator, { clock }: World, length: number): Promise<void> {
  let since = clock.elapsed;
  await job.until("the job has run for a while", () => {
    if (!job.running) since = clock.elapsed;
    return clock.elapsed - since > length;
  });
}

function writingTo(prefix: string, { spec, pipelines }: Version): Version {
  const [pipeline] = spec.pipelines;
  const outputs = Object.keys(pipeline.outputs).map((name) => [name, { topic: `${prefix}-${name}`, format: "json" }]);
  return { pipelines, spec: { ...spec, pipelines: [{ ...pipeline, outputs: Object.fromEntries(outputs) }] } };
}

let reference: { number: number; kinds: readonly Kind[]; workload: Workload; expected: Results } | undefined;

export async function referenceFor(number: number, kinds = KINDS) {
  if (reference?.number === number && reference.kinds === kinds) return reference;
  const workload = await workloadOf(number, kinds);
  const expected = await simulate(number, async (world) => {
    world.note(`the undisturbed run of ${workload.description}`);
    await new Story(world, workload).undisturbed();
    const results = resultsOf(world, workload);
    assertSame(results, fileResults(workload), "the file run");
    assertInSinks(world, workload);
    assert.ok(world.kafka.consume(`out-${workload.kind.outputs[0]}`).length > 0, "the job wrote nothing");
    return results;
  });
  reference = { number, kinds, workload, expected };
  return reference;
}

/** Throws if the seed's faults change the results. Returns the diary. */
export async function runSeed(
  seed: number,
  safeguards: Partial<SimulatedKafka["safeguards"]> = {},
  mixBackends = false,
  kinds = KINDS,
  hasStandbys = false,
): Promise<string[]> {
  const { workload, expected } = await referenceFor(Math.floor(seed / SEEDS_PER_WORKLOAD), kinds);
  return simulate(seed, async (world) => {
    Object.assign(world.kafka.safeguards, safeguards);
    world.note(workload.description);
    const story = new Story(world, workload, mixBackends, hasStandbys);
    await story.disturbed();
    assertSame(resultsOf(world, workload), expected, "the undisturbed run");
    assertInSinks(world, workload);
    await story.checkKeptSavepoint(expected);
    return world.diary;
  });
}
