import type { InputFit } from "../formats/json/fit.js";
import { AFTER_RESTORES, firstDifference, OTHER_TASK_COUNTS, WITH_MORE_TASKS } from "../runtime/local/difference.js";
import { LocalPipeline } from "../runtime/local/local-pipeline.js";
import { RunCheckpoints } from "../runtime/local/run-checkpoints.js";
import { incompatibility } from "../runtime/plan/lay-out.js";
import { batchOf } from "../runtime/ports/batch.js";
import type { Answers } from "../runtime/task/input-reader.js";
import { tombstoneJson } from "../runtime/task/kafka-json.js";
import { partsOfRequest } from "../sdk/lookup.js";
import type { Pipeline } from "../sdk/pipeline.js";
import { MemoryStore } from "./memory-store.js";

export interface DriverSettings {
  /** As a manifest's `time`, in milliseconds. */
  readonly time?: {
    readonly outOfOrderness?: number;
    readonly maxFuture?: number;
    readonly maxJump?: number;
    readonly windowZone?: string;
  };
  readonly onBadRecord?: "reject" | "fail";
  /** `rename`, `defaults`, `timestampUnit` and `timeZone`, by input. */
  readonly inputs?: Readonly<Record<string, InputFit>>;
  /** Stands in for the services that the pipeline looks things up in. `body` is that of a POST. Null is an answer of 404. */
  readonly lookup?: (url: string, body?: unknown) => object | null;
  /** How many tasks each stage's keys are spread over. */
  readonly tasks?: number;
}

/** `check` restores about this often. */
const RESTORES = 32;

type Action<Options> = (driver: TestDriver<Options>) => unknown;

/** Runs a pipeline in a test, through the same decoder, task loop and checkpoints as a worker. */
export class TestDriver<Options> {
  readonly warnings: string[] = [];
  private readonly store = new MemoryStore();
  private checkpoints = new RunCheckpoints<null>(this.store);
  private readonly written = new Map<string, string[]>();
  private readonly first: Pipeline<Options>;
  private readonly actions: Action<Options>[] = [];
  private running: LocalPipeline;

  constructor(
    private pipeline: Pipeline<Options>,
    private readonly options: Options,
    private readonly settings: DriverSettings = {},
  ) {
    this.first = pipeline;
    this.running = this.start();
    this.warnings.push(...this.running.setup.graph.warnings);
  }

  /** A record is an object, or its JSON text, which may be damaged. */
  push(input: string, ...records: readonly (object | string)[]): this {
    const { task, source } = this.running.input(input);
    const texts = records.map((record) => (typeof record === "string" ? record : JSON.stringify(record)));
    const batch = batchOf(texts, Math.max(1, source.state.position));
    const now = Date.now();
    this.running.read(
      input,
      batch,
      now,
      this.answers(task.lookupsOf(source, { batch, from: 0, to: batch.count, now })),
    );
    return this.did(texts.map((text) => (driver) => driver.push(input, text)));
  }

  /** A record without a value, which has this Kafka key. */
  tombstone(input: string, key: string): this {
    return this.push(input, tombstoneJson(key));
  }

  /** The input falls silent, and stops holding time back until its next record. A table counts as read. */
  idle(input: string): this {
    this.running.exhaust(input);
    return this.did((driver) => driver.idle(input));
  }

  /** Moves the watermark, which closes windows and fires timers. */
  advanceTo(time: number): this {
    this.running.advance(time);
    return this.did((driver) => driver.advanceTo(time));
  }

  heartbeat(wallClock: number): this {
    this.running.heartbeat(wallClock);
    return this.did((driver) => driver.heartbeat(wallClock));
  }

  /** The end of input. */
  end(): this {
    this.running.end();
    return this.did((driver) => driver.end());
  }

  /** Takes a checkpoint, drops everything in memory and restores, with `next` as an upgraded pipeline if given. */
  async crashAndRestore(next: Pipeline<Options> = this.pipeline): Promise<this> {
    const { setup, plan, tasks } = this.running;
    const conflict = incompatibility({ ...setup, graph: next(this.options) }, plan);
    if (conflict) throw new Error(`the upgraded pipeline cannot take over the state: ${conflict}`);
    await this.checkpoints.save(tasks, null);
    if (next !== this.pipeline) this.actions.push((driver) => driver.crashAndRestore(next));
    this.pipeline = next;
    this.running = this.start();
    this.checkpoints = new RunCheckpoints(this.store);
    const kept = this.running.tasks.filter(({ id }) => tasks.some((before) => before.id === id));
    await this.checkpoints.restore(kept, () => {});
    return this;
  }

  /**
   * Does all that was done so far again, with restores in between, and with other task counts. It rejects with the
   * first result that differs. A variable of the module has moved on by then, so that shows too.
   */
  async check(): Promise<this> {
    const between = Math.ceil(this.actions.length / RESTORES);
    for (const tasks of [this.settings.tasks, ...OTHER_TASK_COUNTS]) {
      const restores = tasks === this.settings.tasks;
      const again = new TestDriver(this.first, this.options, { ...this.settings, tasks });
      for (const [index, action] of this.actions.entries()) {
        await action(again);
        if (restores && index % between === 0) await again.crashAndRestore();
      }
      for (const output of new Set([...this.written.keys(), ...again.written.keys()])) {
        const difference = firstDifference(this.written.get(output) ?? [], again.written.get(output) ?? []);
        if (difference === undefined) continue;
        const [how, advice] = restores ? ["restores", AFTER_RESTORES] : [`${tasks} tasks`, WITH_MORE_TASKS];
        throw new Error(`output ${output} differs in a run with ${how}:\n${difference}\n${advice}`);
      }
    }
    return this;
  }

  /** The output's records so far, as a consumer would parse them. `rejected` and `late` are outputs too. */
  output<T = Record<string, unknown>>(name: string): T[] {
    return this.lines(name).map((line) => JSON.parse(line));
  }

  /** The same as JSON text, which keeps large ids and the order of prices. */
  lines(name: string): string[] {
    const names = [...this.running.setup.graph.outputs.map((output) => output.name), "rejected", "late"];
    if (!names.includes(name)) throw new RangeError(`there is no output ${name}, only ${names.join(", ")}`);
    return [...(this.written.get(name) ?? [])];
  }

  /** What the pipeline has counted under this name. */
  count(name: string): number {
    return this.running.tasks.reduce((sum, task) => sum + (task.emitter.counts.named.get(name) ?? 0), 0);
  }

  /** How many keys have state, in all stages. */
  get keyCount(): number {
    return this.running.tasks.reduce((sum, task) => sum + (task.runner?.keyCount ?? 0), 0);
  }

  private did(actions: Action<Options> | Action<Options>[]): this {
    for (const action of [actions].flat()) this.actions.push(action);
    for (let open = this.running.questions(); open; open = this.running.questions())
      this.running.answer(open, this.answers(open.requests));
    return this;
  }

  private answers(requests: readonly string[]): Answers {
    const answerTo = (request: string): string | null => {
      const { url, body } = partsOfRequest(request);
      if (!this.settings.lookup) throw new Error(`the pipeline asks for ${url}: give the driver a lookup`);
      const answer = body === undefined ? this.settings.lookup(url) : this.settings.lookup(url, JSON.parse(body));
      return answer && JSON.stringify(answer);
    };
    return new Map(requests.map((request) => [request, answerTo(request)]));
  }

  private start(): LocalPipeline {
    const { time, onBadRecord = "reject", inputs = {}, tasks } = this.settings;
    const setup = {
      name: "test",
      kind: "custom",
      graph: this.pipeline(this.options),
      time: { outOfOrderness: 2000, maxFuture: 3_600_000, idleTimeout: 10_000, followClock: false, ...time },
      onBadRecord,
      fits: new Map(Object.entries(inputs)),
    };
    return new LocalPipeline(
      setup,
      {
        write: ({ name }, _, json) => this.written.get(name)?.push(json) ?? this.written.set(name, [json]),
        warn: (message) => this.warnings.push(message),
      },
      { tasks },
    );
  }
}
