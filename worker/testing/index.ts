import type { InputFit } from "../formats/json/fit.js";
import { LocalPipeline } from "../runtime/local/local-pipeline.js";
import { RunCheckpoints } from "../runtime/local/run-checkpoints.js";
import { incompatibility } from "../runtime/plan/lay-out.js";
import { batchOf } from "../runtime/ports/batch.js";
import type { Pipeline } from "../sdk/pipeline.js";
import { MemoryStore } from "./memory-store.js";

export interface DriverSettings {
  /** As a manifest's `time`, in milliseconds. */
  readonly time?: { readonly outOfOrderness?: number; readonly maxFuture?: number; readonly maxJump?: number };
  readonly onBadRecord?: "reject" | "fail";
  /** `rename`, `defaults`, `timestampUnit` and `timeZone`, by input. */
  readonly inputs?: Readonly<Record<string, InputFit>>;
  /** Stands in for the services that the pipeline looks things up in. Null is an answer of 404. */
  readonly lookup?: (url: string) => object | null;
}

/** Runs a pipeline in a test, through the same decoder, task loop and checkpoints as a worker. */
export class TestDriver<Options> {
  readonly warnings: string[] = [];
  private readonly store = new MemoryStore();
  private checkpoints = new RunCheckpoints<null>(this.store);
  private readonly written = new Map<string, string[]>();
  private running: LocalPipeline;

  constructor(
    private pipeline: Pipeline<Options>,
    private readonly options: Options,
    private readonly settings: DriverSettings = {},
  ) {
    this.running = this.start();
  }

  /** A record is an object, or its JSON text, which may be damaged. */
  push(input: string, ...records: readonly (object | string)[]): this {
    const { task, source } = this.running.input(input);
    const texts = records.map((record) => (typeof record === "string" ? record : JSON.stringify(record)));
    const batch = batchOf(texts, Math.max(1, source.state.position));
    const now = Date.now();
    const urls = task.lookupsOf(source, { batch, from: 0, to: batch.count, now });
    this.running.read(input, batch, now, new Map(urls.map((url) => [url, this.answer(url)])));
    return this;
  }

  /** The input falls silent, and stops holding time back until its next record. A table counts as read. */
  idle(input: string): this {
    this.running.exhaust(input);
    return this;
  }

  /** Moves the watermark, which closes windows and fires timers. */
  advanceTo(time: number): this {
    this.running.advance(time);
    return this;
  }

  heartbeat(wallClock: number): this {
    this.running.heartbeat(wallClock);
    return this;
  }

  /** The end of input. */
  end(): this {
    this.running.end();
    return this;
  }

  /** Takes a checkpoint, drops everything in memory and restores, with `next` as an upgraded pipeline if given. */
  async crashAndRestore(next: Pipeline<Options> = this.pipeline): Promise<this> {
    const conflict = incompatibility({ ...this.running.setup, graph: next(this.options) }, this.running.plan);
    if (conflict) throw new Error(`the upgraded pipeline cannot take over the state: ${conflict}`);
    await this.checkpoints.save(this.running.tasks, null);
    this.pipeline = next;
    this.running = this.start();
    this.checkpoints = new RunCheckpoints(this.store);
    await this.checkpoints.restore(this.running.tasks, () => {});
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

  private answer(url: string): string | null {
    if (!this.settings.lookup) throw new Error(`the pipeline asks for ${url}: give the driver a lookup`);
    const answer = this.settings.lookup(url);
    return answer && JSON.stringify(answer);
  }

  private start(): LocalPipeline {
    const { time, onBadRecord = "reject", inputs = {} } = this.settings;
    const setup = {
      name: "test",
      kind: "custom",
      graph: this.pipeline(this.options),
      time: { outOfOrderness: 2000, maxFuture: 3_600_000, idleTimeout: 10_000, followClock: false, ...time },
      onBadRecord,
      fits: new Map(Object.entries(inputs)),
    };
    return new LocalPipeline(setup, {
      write: ({ name }, _, json) => this.written.get(name)?.push(json) ?? this.written.set(name, [json]),
      warn: (message) => this.warnings.push(message),
    });
  }
}
