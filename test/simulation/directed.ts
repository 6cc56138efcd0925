import { expect } from "vitest";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { START } from "./clock.js";
import { SimulatedOperator } from "./simulated-operator.js";
import { type Version, versionOf } from "./version.js";
import { CHECKPOINTS, simulate, type World } from "./world.js";

export const HOUR = 3_600_000;

const Entry = record({ key: field.text(), n: field.integer(), pad: field.optional(field.text()) });
const Sum = record({ key: field.text(), n: field.integer(), sum: field.integer(), by: field.integer() });

/** Writes each key's running sum, so that a lost or repeated record shows in all that follow. */
const sums = pipeline<{ version?: number; migrate?: boolean }>((flow, { version = 1, migrate = true }) => {
  flow.stateVersion(version);
  const name = version === 1 ? "sum" : "total";
  const entries = flow.input("in", Entry, { grain: "none" });
  const out = flow.output("out", Sum, { key: ({ key }) => key });
  const stage = flow.stage<string, any>("sums", {
    start: () => ({ [name]: 0 }),
    migrate: migrate && version > 1 ? ({ sum }: any) => ({ total: sum }) : undefined,
  });
  stage.on(entries, {
    key: ({ key }) => key,
    handle({ key, n, pad }, scope) {
      scope.state[name] += n;
      scope.state.pad = pad;
      scope.emit(out, { key, n, sum: scope.state[name], by: version });
    },
  });
});

export function sumsJob({ input = {}, output = {}, options = {}, ...rest }: any = {}, settings = {}): Promise<Version> {
  const inputs = { in: { topic: "in", startFrom: "earliest", keyed: true, ...input } };
  const outputs = { out: { topic: "out", ...output } };
  return versionOf([{ name: "main", graph: sums(options), inputs, outputs, ...rest }], settings);
}

/** A world and one job, with shorthands for a test that directs them step by step. */
export class Scene {
  job: SimulatedOperator;
  private counted = 0;
  private incarnations = 1;

  constructor(readonly world: World) {
    this.job = new SimulatedOperator(world);
  }

  send(topic: string, partition: number, value: object | string): void {
    const text = typeof value === "string" ? value : JSON.stringify(value);
    this.world.kafka.append(topic, { key: null, partition, value: text });
  }

  /** A door event, stamped `time` after the start. */
  pass(partition: number, time: number, doorId = partition): void {
    this.send("in", partition, { doorId, eventType: "IN", timestamp: START + time });
  }

  /** Sends `sums` the next numbers, one every 100 ms, under four keys. */
  async count(howMany: number): Promise<void> {
    for (let left = howMany; left > 0; left--) {
      const n = ++this.counted;
      this.send("in", (n % 4) % this.world.kafka.info("in").partitions, { key: `k${n % 4}`, n });
      await this.world.sleep(100);
    }
  }

  /** Every number so far has been added exactly once. */
  async expectSums(): Promise<void> {
    await this.job.until("every number is summed", () => this.read().length >= this.counted);
    await this.world.sleep(500);
    const totals = [0, 0, 0, 0];
    const expected = Array.from({ length: this.counted }, (_, index) => {
      totals[(index + 1) % 4] += index + 1;
      return totals[(index + 1) % 4];
    });
    const written = this.read().sort((a, b) => a.n - b.n);
    expect(written.map(({ sum }) => sum)).toEqual(expected);
  }

  read(topic = "out"): any[] {
    return this.world.kafka.consume(topic).map(({ value }) => JSON.parse(value));
  }

  async start(version?: Version, workers?: number, origin?): Promise<void> {
    this.job.deploy(version, workers, origin);
    await this.job.until("the job runs", () => this.job.running);
  }

  /** Turns to a new job of the same name, and returns the one before, which is left as it is. */
  recreate(): SimulatedOperator {
    const predecessor = this.job;
    this.job = new SimulatedOperator(this.world, "job", `${++this.incarnations}-job-uid`);
    return predecessor;
  }

  /** Kills the workers, and lets what they had sent arrive. */
  async halt(): Promise<void> {
    this.job.halt();
    await this.world.sleep(200);
  }

  /** The message that the job stops with. */
  async failure(): Promise<string> {
    await this.world.until("the job fails", () => this.job.failure);
    expect(this.job.failure!.constructor.name).toMatch(/Fatal|OffsetGone|LogTruncated|StoppedAtBadRecord/);
    return this.job.failure!.message;
  }

  /** The URLs of the job's own objects that match. */
  objects(pattern = /./): string[] {
    return this.world.s3.list(`${CHECKPOINTS}/${this.job.names.folder}/`).filter((url) => pattern.test(url));
  }

  internalTopics(pattern = /./): string[] {
    return [...this.world.kafka.topics.keys()].filter(
      (name) => name.startsWith(this.job.names.internalTopics) && pattern.test(name),
    );
  }
}

/** Plays the script under several seeds, with a topic `in` of that many partitions if any. */
export async function play(partitions: number, script: (scene: Scene, world: World) => Promise<void>, seeds = 3) {
  for (let seed = 1; seed <= seeds; seed++) {
    await simulate(seed, (world) => {
      world.note(`seed ${seed}`);
      if (partitions > 0) world.kafka.create("in", partitions);
      return script(new Scene(world), world);
    });
  }
}
