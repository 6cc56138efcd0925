import { layOut } from "../plan/lay-out.js";
import { type PipelinePlan, placements, taskSetup } from "../plan/plan.js";
import { type Batch, batchOf } from "../ports/batch.js";
import type { AnswerDecoder, Answers } from "../task/input-reader.js";
import { isTombstoneJson } from "../task/kafka-json.js";
import type { Reading } from "../task/reading.js";
import { type Collector, inputsOf, type PipelineSetup } from "../task/setup.js";
import type { SimpleStep } from "../task/steps.js";
import { Task } from "../task/task.js";
import { jointProgress, readingRank, type Source } from "../task/watermarks.js";

/** A tombstone is written without a record. */
export type LocalCollector = Pick<Collector, "write" | "warn">;

export interface LocalInput {
  readonly task: Task;
  readonly source: Source;
}

/** What a task must know of a service before it can take the frames in its inbox. */
export interface Questions {
  readonly task: Task;
  readonly decoder: AnswerDecoder;
  readonly requests: readonly string[];
}

export interface LocalLayout {
  /** Its groups then name those of the savepoint that seed them. */
  readonly restore?: { readonly before: PipelinePlan; readonly savepoint: string };
  /** Each stage with keys is spread over this many tasks, as on a cluster. */
  readonly tasks?: number;
}

/** A whole pipeline in one process: each input is one partition, and frames pass through memory. */
export class LocalPipeline {
  readonly plan: PipelinePlan;
  /** In the order that frames flow. */
  readonly tasks: readonly Task[];
  private readonly readers: readonly Task[];
  /** By stage, then by task. */
  private readonly frames = new Map<string, Buffer[][]>();
  /** The tasks that have yet to hear of the end of input, and its time. */
  private ending: { readonly tasks: Task[]; readonly time: number } | undefined;

  constructor(
    readonly setup: PipelineSetup,
    collector: LocalCollector,
    { restore, tasks = 1 }: LocalLayout = {},
  ) {
    const onePartition = { topic: "", topicId: "", partitions: 1, keyed: true };
    const inputs = new Map(inputsOf(setup).map((input) => [input.name, onePartition]));
    this.plan = layOut({ pipeline: setup, deployment: 0, inputs, tasks, alwaysShuffles: tasks > 1, ...restore });
    const ofTask: Collector = {
      write: collector.write,
      warn: collector.warn,
      delete: (output, _, json) => collector.write(output, undefined, json, 0),
      forward: (stage, task, frame) => this.frames.get(stage)?.[task].push(frame),
      upsert: () => {},
      retire: () => {},
      full: false,
    };
    const environment = { onFiles: true, upserted: new Set<string>() };
    this.tasks = placements([this.plan]).map((at) => new Task(taskSetup(setup, at, environment), ofTask));
    this.readers = this.tasks.filter((task) => task.readsInput);
    for (const { stage, size } of this.plan.groups.filter(({ role }) => role === "shuffled"))
      this.frames.set(
        stage,
        Array.from({ length: size }, () => []),
      );
  }

  input(name: string): LocalInput {
    for (const task of this.readers) {
      const source = task.source(name);
      if (source) return { task, source };
    }
    throw new RangeError(`pipeline ${this.setup.name} has no input ${name}`);
  }

  /** Of these inputs, the one to read next. One that cannot hold time back goes first, or time could run past it. */
  furthestBehind(names: readonly string[]): string {
    const rank = (name: string): number => readingRank(this.input(name).source);
    const free = names.filter((name) => this.input(name).source.grain === 0);
    return (free.length > 0 ? free : names).reduce((behind, name) => (rank(name) < rank(behind) ? name : behind));
  }

  read(name: string, batch: Batch, now: number, answers?: Answers): void {
    const { task, source } = this.input(name);
    if (source.state.idle) this.apply(task, { step: "idle", input: name, idle: false });
    // As on Kafka, an input that reads no tombstones passes over them.
    for (let from = 0; from <= batch.count; from++) {
      const to = source.input.tombstones ? batch.count : nextTombstone(batch, from);
      do {
        from = task.read(source, { batch, from, to, now, answers });
        this.settle(task);
      } while (from < to);
    }
    this.keepAbreast();
  }

  /** The input has no more to give, for now or for good. */
  exhaust(name: string): void {
    const { task } = this.input(name);
    this.apply(task, { step: "release", input: name });
    this.apply(task, { step: "loaded", input: name });
    this.apply(task, { step: "idle", input: name, idle: true });
    this.keepAbreast();
  }

  advance(time: number): void {
    for (const task of this.readers) this.apply(task, { step: "advance", time: task.watermarks.aligned(time) });
  }

  heartbeat(now: number): void {
    const lastEventTime = Math.max(...this.readers.map((task) => task.watermarks.highest()));
    for (const task of this.tasks) {
      if (task.setup.stage.onHeartbeat) this.apply(task, { step: "heartbeat", now, lastEventTime });
    }
  }

  end(): void {
    const time = Math.max(...this.readers.map((task) => task.endsAt(0)));
    this.ending = { tasks: [...this.tasks], time };
    this.goOnEnding();
  }

  /** After anything that moves the pipeline, `answer` these until there are none. */
  questions(): Questions | undefined {
    for (const task of this.tasks) {
      const [decoder, frames] = [task.answersOf(undefined), this.inboxOf(task)];
      if (decoder && frames.length > 0)
        return { task, decoder, requests: task.lookupsOf(undefined, readingOf(frames)) };
    }
    return undefined;
  }

  answer({ task }: Questions, answers: Answers): void {
    this.deliverTo(task, answers);
    this.goOnEnding();
  }

  private goOnEnding(): void {
    const { tasks = [], time = 0 } = this.ending ?? {};
    while (tasks.length > 0 && this.inboxOf(tasks[0]).length === 0)
      this.apply(tasks.shift() as Task, { step: "end", time });
  }

  private inboxOf({ inbox, setup }: Task): Buffer[] {
    return (inbox && this.frames.get(setup.stage.name)?.[setup.index]) ?? [];
  }

  private apply(task: Task, step: SimpleStep): void {
    task.apply(step);
    this.settle(task);
  }

  private keepAbreast(): void {
    if (this.readers.length === 1) return;
    const { time } = jointProgress(this.readers.map((task) => task.watermarks.progress()));
    for (const task of this.readers) {
      if (task.clock || task.watermarks.isHolding) continue;
      this.apply(task, { step: "advance", time: task.watermarks.aligned(time) });
    }
  }

  /** Lets the task finish what is due. Later stages take its frames after each turn, so they never pile up. */
  private settle(task: Task): void {
    for (;;) {
      task.flush();
      for (const later of this.tasks.slice(this.tasks.indexOf(task) + 1)) this.deliverTo(later);
      if (!task.behind) return;
      task.apply({ step: "catchUp" });
    }
  }

  private deliverTo(task: Task, answers?: Answers): void {
    if (task.answersOf(undefined) && !answers) return;
    for (const frame of this.inboxOf(task).splice(0)) {
      task.receive({ ...readingOf([frame]), answers });
      this.settle(task);
    }
  }
}

function readingOf(frames: readonly Buffer[]): Reading {
  return { batch: batchOf(frames, 0, Number.POSITIVE_INFINITY), from: 0, to: frames.length, now: 0 };
}

function nextTombstone({ bytes, starts, ends, count }: Batch, from: number): number {
  let index = from;
  while (index < count && !isTombstoneJson(bytes, starts[index], ends[index])) index++;
  return index;
}
