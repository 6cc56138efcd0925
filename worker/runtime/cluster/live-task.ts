import type { Hindrance } from "../../../api/worker-protocol.js";
import type { TopicPartition } from "../ports/broker.js";
import type { SocketFeed } from "../ports/socket-feed.js";
import { addTo } from "../task/emitter.js";
import type { Answers } from "../task/input-reader.js";
import type { SimpleStep, Step } from "../task/steps.js";
import type { Reading, Task } from "../task/task.js";
import { readingRank, type Source } from "../task/watermarks.js";
import type { Draft } from "./draft.js";
import type { Feed } from "./feed.js";
import { hindrance } from "./hindrance.js";
import type { Attempt } from "./job.js";
import type { Peers } from "./peers.js";
import type { Recovered } from "./recovery.js";
import { Stopwatch } from "./stopwatch.js";
import type { TaskFeeds } from "./task-feeds.js";
import { Timekeeper } from "./timekeeper.js";

const RECORDS_PER_TURN = 4096;
/** In records, so that a turn over tiny batches ends too. */
const LEAST_STEP_COST = 64;
const FRAMES_PER_STEP = 4;
/** With this many records waiting for their turn, a task reads only the input that keeps them waiting. */
const MOST_WAITING = 1_000_000;
const BYTES_PER_STEP = 100;

export interface Surroundings {
  readonly draft: Draft;
  readonly peers: Peers;
  wake(): void;
  fail(error: unknown): void;
}

/** A reading that waits for its lookups. */
interface Asked {
  readonly source: Source;
  readonly reading: Reading;
  answers?: Answers;
}

/** Chooses a running task's steps, and notes each for the journal. */
export class LiveTask {
  readonly task: Task;
  /** The open transaction has a step that an output, a later stage or another task may be waiting for. */
  hasNews = false;
  private steps: Step[] = [];
  private closedAt = { time: Number.NaN, sent: 0, emitted: 0 };
  private readonly feeds: TaskFeeds;
  readonly stopwatch: Stopwatch;
  private readonly timekeeper: Timekeeper;
  private readonly sockets = new Map<Source, SocketFeed>();
  /** Where each table ended when its loading began. */
  private readonly tableEnds = new Map<Source, number>();
  private readonly committed = new Map<Source, number>();
  private asked: Asked | undefined;
  private heartbeatAt = Date.now();

  constructor(
    private readonly attempt: Attempt,
    readonly recovered: Recovered,
    private readonly around: Surroundings,
  ) {
    this.task = recovered.task;
    this.feeds = recovered.feeds;
    this.feeds.onChange = around.wake;
    this.stopwatch = new Stopwatch(this.task, this.feeds, attempt.meters.follow(this.task));
    this.timekeeper = new Timekeeper(this.task, (step) => this.take(step));
    for (const source of this.task.watermarks.sources) {
      if (source.input.socket) this.sockets.set(source, attempt.connections.socket(source.input.socket, around.wake));
    }
  }

  get hindrances(): Hindrance[] {
    return [...this.sockets.values()].flatMap((socket) => hindrance("SocketDisconnected", socket.problem));
  }

  get hasSteps(): boolean {
    return this.steps.length > 0;
  }

  get hasSockets(): boolean {
    return this.sockets.size > 0;
  }

  /** `dueAt` is when there was first cause for the step. */
  take(step: SimpleStep, dueAt: number = Date.now()): void {
    if (step.step === "catchUp") this.stopwatch.timeOn(() => this.task.apply(step));
    else this.stopwatch.time(dueAt, () => this.task.apply(step));
    this.note(step);
  }

  /** The process did not run between these times. */
  stoodStill(from: number, to: number): void {
    this.timekeeper.doubtSilence();
    this.stopwatch.stoodStill(from, to);
  }

  /** Does a bounded piece of work, and says whether there may be more. While paused, it only empties what is in flight. */
  work(now: number, paused: boolean): boolean {
    const { task } = this;
    if (task.behind) {
      this.take({ step: "catchUp" });
      return true;
    }
    if (!paused) this.keepTime(now);
    if (task.behind) return true;
    if (task.inbox) return this.receive(now);
    return !paused && (this.readSockets(now) || this.readTopics(now));
  }

  /** For the transaction that is being closed. */
  takeSteps(): Step[] {
    const { steps } = this;
    this.steps = [];
    this.hasNews = false;
    this.closedAt = { time: this.task.time, sent: this.task.outbox.sent, emitted: this.task.emitter.counts.sequence };
    return steps;
  }

  /** The positions in its inputs that have moved since the last call. */
  takeOffsets(): (TopicPartition & { offset: number })[] {
    return this.task.watermarks.sources.flatMap((source) => {
      const { topic, position: offset } = source.state;
      if (!topic || this.committed.get(source) === offset) return [];
      this.committed.set(source, offset);
      return [{ topic: topic.name, partition: this.task.setup.index, offset }];
    });
  }

  close(): void {
    for (const socket of this.sockets.values()) socket.close();
  }

  private keepTime(now: number): void {
    const { task, timekeeper } = this;
    if (!task.inbox) {
      timekeeper.watchIdleness((source) => this.sockets.has(source) || this.feeds.of(source).hasNoBacklog, now);
      this.watchTables();
      timekeeper.follow(this.around.peers.of(task.setup.pipeline.name), now);
    }
    if (task.runner && task.clock === "wall" && task.runner.nextDue <= now)
      this.take({ step: "tick", now }, task.runner.nextDue);
    if (
      task.runner &&
      task.setup.stage.onHeartbeat &&
      now - this.heartbeatAt >= this.attempt.spec.checkpoints.interval
    ) {
      this.heartbeatAt = now;
      const { highest } = this.around.peers.of(task.setup.pipeline.name);
      this.take({ step: "heartbeat", now, lastEventTime: Number.isFinite(highest) ? highest : undefined });
    }
  }

  private watchTables(): void {
    for (const source of this.task.watermarks.sources) {
      if (!source.input.table || source.state.loaded) continue;
      const feed = this.feeds.of(source);
      const end = this.tableEnds.get(source) ?? feed.reader.end;
      if (end === undefined) continue;
      this.tableEnds.set(source, end);
      if (feed.position >= end) this.take({ step: "loaded", input: source.input.name });
    }
  }

  private receive(now: number): boolean {
    const feed = this.feeds.of(undefined);
    const reading = nextReading(feed, FRAMES_PER_STEP, now);
    if (!reading) return false;
    const stopped = this.stopwatch.timeFrames(reading, () => this.task.receive(reading));
    feed.readUpTo(stopped);
    if (stopped > reading.from) this.note({ step: "read", next: feed.position, count: stopped - reading.from, now });
    return true;
  }

  private readSockets(now: number): boolean {
    let read = false;
    for (const [source, socket] of this.sockets) {
      for (const [name, count] of socket.takeCounts()) addTo(this.task.emitter.counts.named, name, count);
      const records = socket.take();
      if (records.length === 0) continue;
      const input = source.input.name;
      if (source.state.idle) this.take({ step: "idle", input, idle: false });
      this.take({ step: "push", input, records, now });
      this.around.draft.reserve(records.reduce((sum, record) => sum + record.length, 0));
      this.timekeeper.sawRecords(source, now);
      read = true;
    }
    return read;
  }

  private readTopics(now: number): boolean {
    if (this.asked) {
      const { source, reading, answers } = this.asked;
      if (!answers) return false;
      this.asked = undefined;
      this.read(source, { ...reading, answers });
      return true;
    }
    // Several batches in a row find the task's state still in the processor's cache.
    let left = RECORDS_PER_TURN;
    while (left > 0 && !this.task.behind && !this.around.draft.full && !this.asked) {
      const source = this.nextSource();
      const reading = source && nextReading(this.feeds.of(source), left, now);
      if (!reading) break;
      if (source.input.lookup) this.ask({ source, reading });
      else this.read(source, reading);
      left -= Math.max(LEAST_STEP_COST, reading.to - reading.from);
    }
    return left < RECORDS_PER_TURN;
  }

  /** Whichever is behind, even if its records have yet to arrive: reading another would only pile that one up. */
  private nextSource(): Source | undefined {
    const { task } = this;
    if (this.timekeeper.isTooFarAhead(this.around.peers.of(task.setup.pipeline.name))) return undefined;
    const holder = (task.runner?.waiting ?? 0) > MOST_WAITING ? task.watermarks.holder() : undefined;
    let behind: Source | undefined;
    for (const source of holder ? [holder] : task.watermarks.sources) {
      if (this.sockets.has(source) || this.feeds.of(source).caughtUp) continue;
      if (!behind || readingRank(source) < readingRank(behind)) behind = source;
    }
    return behind;
  }

  private ask(asked: Asked): void {
    this.asked = asked;
    this.feeds.answers(asked.source, this.task.lookupsOf(asked.source, asked.reading)).then((answers) => {
      asked.answers = answers;
      this.around.wake();
    }, this.around.fail);
  }

  private read(source: Source, reading: Reading): void {
    const { from, now } = reading;
    const feed = this.feeds.of(source);
    const stopped = this.stopwatch.time(feed.sightings.of(feed.position) ?? now, () => this.task.read(source, reading));
    feed.readUpTo(stopped);
    if (stopped === from) return;
    const answers = reading.answers && [...reading.answers];
    this.note({ step: "read", input: source.input.name, next: feed.position, count: stopped - from, now, answers });
    for (const [url, body] of answers ?? []) this.around.draft.reserve(url.length + (body?.length ?? 0));
    this.timekeeper.sawRecords(source, now);
  }

  private note(step: Step): void {
    const { task, closedAt } = this;
    this.hasNews ||=
      step.step !== "read" ||
      task.time !== closedAt.time ||
      task.outbox.sent !== closedAt.sent ||
      task.emitter.counts.sequence !== closedAt.emitted;
    this.steps.push(step);
    this.around.draft.reserve(BYTES_PER_STEP);
  }
}

function nextReading(feed: Feed, most: number, now: number): Reading | undefined {
  const unread = feed.peek();
  return unread && { ...unread, to: Math.min(unread.batch.count, unread.from + most), now };
}
