import type { WaitReason } from "../../../../api/protocol/worker-protocol.js";
import type { Placement } from "../../plan/plan.js";
import { countRecords } from "../../ports/batch.js";
import type { TopicPartition } from "../../ports/broker.js";
import type { SocketReader } from "../../ports/socket-reader.js";
import { addTo } from "../../task/emitter.js";
import type { Answers } from "../../task/input-reader.js";
import type { Reading } from "../../task/reading.js";
import type { SimpleStep, Step } from "../../task/steps.js";
import type { Task } from "../../task/task.js";
import { readingRank, type Source } from "../../task/watermarks.js";
import type { Attempt } from "../context/attempt.js";
import { waitReason } from "../context/wait-reason.js";
import { answeredPart, journalBytes, takePushed } from "../input/journal-portions.js";
import type { PartitionCursor } from "../input/partition-cursor.js";
import type { TaskInputs } from "../input/task-inputs.js";
import type { PendingTransaction } from "../output/pending-transaction.js";
import type { Recovered } from "../recovery/recovery.js";
import { IdlenessDetector } from "./idleness-detector.js";
import { LatencyTracker } from "./latency-tracker.js";
import { MarkFollower } from "./mark-follower.js";
import { ReadAhead } from "./read-ahead.js";
import type { TimeBroadcast } from "./time-broadcast.js";
import type { WaitingBudget } from "./waiting-budget.js";
import type { WatermarkAlignment } from "./watermark-alignment.js";

const RECORDS_PER_TURN = 32_768;
/** It ends a turn sooner where records cost much. */
const READING_MS_PER_TURN = 8;
/** In records, so that a turn over tiny batches ends too. */
const LEAST_STEP_COST = 512;
/** With this many records to read, no result is in a hurry. */
const BACKLOG_RECORDS = 65_536;
const FRAMES_PER_STEP = 4;
/** Frames with questions are small. */
const FRAMES_PER_QUESTIONING = 64;
const BYTES_PER_STEP = 100;

export interface TaskContext {
  readonly pending: PendingTransaction;
  readonly alignment: WatermarkAlignment;
  readonly broadcast: TimeBroadcast;
  readonly budget: WaitingBudget;
  wake(): void;
  fail(error: unknown): void;
}

/** A reading that waits for its lookups. */
interface Asked {
  /** Undefined for the inbox. */
  readonly source: Source | undefined;
  readonly reading: Reading;
  answers?: Answers;
}

/** Chooses a running task's steps, and notes each for the journal. */
export class LiveTask {
  readonly at: Placement;
  readonly task: Task;
  readonly inputs: TaskInputs;
  /** The open transaction has results, a later time, or another step that an output or a task may be waiting for. */
  hasResults = false;
  /** The sources that it reads only when a `PartitionMerge` tells it to. */
  readonly merged = new Set<Source>();
  private steps: Step[] = [];
  private closedAt = { time: Number.NaN, watermark: Number.NaN, sent: 0, emitted: 0 };
  readonly latency: LatencyTracker;
  readonly followers: readonly MarkFollower[];
  private readonly idleness: IdlenessDetector;
  private readonly readAhead: ReadAhead;
  private readonly sockets = new Map<Source, SocketReader>();
  /** What was taken from a socket, and is more than one step. */
  private readonly pushed = new Map<Source, string[]>();
  /** Where each table ended when its loading began. */
  private readonly tableEnds = new Map<Source, number>();
  private readonly committed = new Map<Source, number>();
  private asked: Asked | undefined;
  private heartbeatAt = Date.now();
  /** When its last turn left nothing to do, unless it has had news since. */
  private doneAt: number | undefined;
  private hasRunDry = false;
  private readonly wake = (): void => {
    this.doneAt = undefined;
    this.context.wake();
  };

  constructor(
    private readonly attempt: Attempt,
    recovered: Recovered,
    private readonly context: TaskContext,
  ) {
    this.at = recovered.at;
    this.task = recovered.task;
    this.inputs = recovered.inputs;
    this.inputs.onChange = this.wake;
    this.latency = new LatencyTracker(this.task, this.inputs, attempt.metrics.follow(this.task));
    this.idleness = new IdlenessDetector(this.task, (step) => this.take(step));
    const follow = (step: SimpleStep, origin: number): void => {
      this.latency.beginFrom(origin);
      this.apply(step);
    };
    this.followers = context.broadcast.into(this.task).map((link) => new MarkFollower(this.task, link, follow));
    this.readAhead = new ReadAhead(this.task, context.budget);
    for (const source of this.task.watermarks.sources) {
      if (source.input.socket) this.sockets.set(source, attempt.connections.socket(source.input.socket, this.wake));
    }
  }

  get waitReasons(): WaitReason[] {
    return [...this.sockets.values()].flatMap((socket) => waitReason("SocketDisconnected", socket.problem));
  }

  get hasSteps(): boolean {
    return this.steps.length > 0;
  }

  /** The open transaction has records for other tasks. */
  get hasSent(): boolean {
    return this.hasSteps && this.task.outbox.sent !== this.closedAt.sent;
  }

  get hasSockets(): boolean {
    return this.sockets.size > 0;
  }

  get isAsking(): boolean {
    return this.asked !== undefined;
  }

  /** `dueAt` is when there was first cause for the step. */
  take(step: SimpleStep, dueAt: number = Date.now()): void {
    if (step.step === "catchUp") this.latency.beginFrom();
    else this.latency.begin(dueAt);
    this.apply(step);
  }

  /** The process did not run between these times. */
  stoodStill(from: number, to: number): void {
    this.idleness.doubtSilence();
    this.latency.stoodStill(from, to);
  }

  /**
   * Does a bounded piece of work, and says whether there may be more. While paused, it only empties what is in flight.
   * If it was done after `calmSince` and has had no news, it does not even look.
   */
  work(now: number, paused: boolean, calmSince: number): boolean {
    if (this.doneAt !== undefined && this.doneAt > calmSince && this.doneAt <= now) return false;
    this.hasRunDry = false;
    const worked = this.workOnce(now, paused);
    const isDone = !worked || (this.hasRunDry && !this.task.behind);
    this.doneAt = isDone && this.task.clock !== "wall" ? now : undefined;
    return worked;
  }

  private workOnce(now: number, paused: boolean): boolean {
    const { task } = this;
    if (this.hasBacklog && task.runner?.keys.captureAhead?.()) return true;
    if (task.behind) {
      this.take({ step: "catchUp" });
      return true;
    }
    if (task.inbox?.state.inherited?.length) {
      this.take({ step: "inherit", now });
      return true;
    }
    if (!paused) this.keepTime(now);
    const followed = !task.behind && this.followMarks();
    if (task.behind) return true;
    if (task.inbox && (task.readsInput || paused || !this.isTooFarAhead) && this.receive(now)) return true;
    const read = !paused && task.readsInput && (this.readSockets(now) || this.readTopics(now));
    this.hasRunDry &&= !followed;
    return read || followed;
  }

  readMerged(source: Source, reading: Reading): void {
    if (source.state.idle && reading.to > reading.from)
      this.take({ step: "idle", input: source.input.name, idle: false });
    if (source.input.lookup) this.ask({ source, reading });
    else this.read(source, reading);
  }

  /** For the transaction that is being prepared. */
  takeSteps(): Step[] {
    const { steps } = this;
    this.steps = [];
    this.hasResults = false;
    const { time, watermarks, outbox, emitter } = this.task;
    this.closedAt = { time, watermark: watermarks.time, sent: outbox.sent, emitted: emitter.counts.sequence };
    for (const follower of this.followers) follower.beginTransaction();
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

  private apply(step: SimpleStep): void {
    this.task.apply(step);
    this.latency.end();
    this.note(step);
  }

  private followMarks(): boolean {
    return this.followers.some((follower) => follower.follow(this.inputs.of(undefined).position));
  }

  private keepTime(now: number): void {
    const { task, idleness } = this;
    if (task.readsInput) {
      idleness.watchIdleness((source) => this.sockets.has(source) || this.inputs.of(source).hasNoBacklog, now);
      this.watchTables();
      idleness.follow(this.context.alignment.of(task.setup.pipeline.name), now);
    }
    if (task.runner && task.clock === "wall" && task.runner.nextDue <= now)
      this.take({ step: "tick", now }, task.runner.nextDue);
    if (
      task.runner &&
      task.setup.stage.onHeartbeat &&
      now - this.heartbeatAt >= this.attempt.spec.checkpoints.interval
    ) {
      this.heartbeatAt = now;
      const { highest } = this.context.alignment.of(task.setup.pipeline.name);
      this.take({ step: "heartbeat", now, lastEventTime: Number.isFinite(highest) ? highest : undefined });
    }
  }

  private watchTables(): void {
    for (const source of this.task.watermarks.sources) {
      if (!source.input.table || source.state.loaded) continue;
      const cursor = this.inputs.of(source);
      const end = this.tableEnds.get(source) ?? cursor.reader.end;
      if (end === undefined) continue;
      this.tableEnds.set(source, end);
      if (cursor.position >= end) this.take({ step: "loaded", input: source.input.name });
    }
  }

  private receive(now: number): boolean {
    if (this.asked && !this.asked.source) return this.readAnswered(this.asked);
    const asks = this.task.answersOf(undefined) !== undefined;
    const reading = nextReading(this.inputs.of(undefined), asks ? FRAMES_PER_QUESTIONING : FRAMES_PER_STEP, now);
    if (reading && asks) this.ask({ source: undefined, reading });
    else if (reading) this.readFrames(reading);
    return reading !== undefined;
  }

  /** Returns the index of the first frame not read. */
  private readFrames(reading: Reading): number {
    const cursor = this.inputs.of(undefined);
    this.latency.beginFrames(reading);
    const stopped = this.task.receive(reading);
    this.latency.end();
    cursor.readUpTo(stopped);
    if (stopped > reading.from) this.noteRead(undefined, reading, stopped);
    return stopped;
  }

  private readAnswered({ source, reading, answers }: Asked): boolean {
    if (!answers) return false;
    const part = answeredPart(this.task, source, reading, answers);
    const from = source ? this.read(source, part) : this.readFrames(part);
    this.asked = from < reading.to ? { source, reading: { ...reading, from }, answers } : undefined;
    return true;
  }

  private readSockets(now: number): boolean {
    let read = false;
    for (const [source, socket] of this.sockets) {
      for (const [name, count] of socket.takeCounts()) addTo(this.task.emitter.counts.named, name, count);
      const queue = this.pushed.get(source) ?? socket.take();
      if (queue.length === 0) continue;
      const records = takePushed(queue);
      if (queue.length > 0) this.pushed.set(source, queue);
      else this.pushed.delete(source);
      const input = source.input.name;
      if (source.state.idle) this.take({ step: "idle", input, idle: false });
      this.take({ step: "push", input, records, now });
      this.context.pending.reserve(journalBytes(records));
      this.idleness.sawRecords(source, now);
      read = true;
    }
    return read;
  }

  private readTopics(now: number): boolean {
    if (this.asked) return this.readAnswered(this.asked);
    // Several batches in a row find the task's state still in the processor's cache.
    let left = RECORDS_PER_TURN;
    const until = performance.now() + READING_MS_PER_TURN;
    this.task.readOn(() => {
      while (left > 0 && !this.task.behind && !this.context.pending.full && !this.asked) {
        const source = this.nextSource();
        const unread = source && nextReading(this.inputs.of(source), left, now);
        this.hasRunDry = !unread;
        if (!unread) break;
        const reading = this.readAhead.limit(unread);
        if (source.input.lookup) this.ask({ source, reading });
        else this.read(source, reading);
        left -= Math.max(LEAST_STEP_COST, reading.to - reading.from);
        if (performance.now() > until) break;
      }
    });
    return left < RECORDS_PER_TURN;
  }

  /** Whichever is behind, even if its records have yet to arrive: reading another would only pile that one up. */
  private nextSource(): Source | undefined {
    const { task } = this;
    if (this.isTooFarAhead) return undefined;
    if (this.context.budget.exceeded && this.followers.some((follower) => follower.isBehind)) return undefined;
    // Without room for more to wait, the only input with a grain that is read is the one that keeps them waiting.
    const holder = this.context.budget.exceeded && task.runner?.waiting ? task.watermarks.holder() : undefined;
    let behind: Source | undefined;
    for (const source of task.watermarks.sources) {
      if (holder && source !== holder && source.grain > 0) continue;
      if (this.merged.has(source) && source.input.table && !source.state.loaded) return undefined;
      if (this.sockets.has(source) || this.merged.has(source) || this.inputs.of(source).caughtUp) continue;
      if (!behind || readingRank(source) < readingRank(behind)) behind = source;
    }
    return behind;
  }

  private get hasBacklog(): boolean {
    const { sources } = this.task.watermarks;
    return sources.some((source) => !this.sockets.has(source) && this.inputs.of(source).lag > BACKLOG_RECORDS);
  }

  private get isTooFarAhead(): boolean {
    return this.readAhead.isTooFarAhead(this.context.alignment.slowestPeer(this.task));
  }

  private ask(asked: Asked): void {
    this.asked = asked;
    this.inputs.answers(asked.source, this.task.lookupsOf(asked.source, asked.reading)).then((answers) => {
      asked.answers = answers;
      this.wake();
    }, this.context.fail);
  }

  /** Returns the index of the first record not read. */
  private read(source: Source, reading: Reading): number {
    const { from, now } = reading;
    const cursor = this.inputs.of(source);
    this.latency.begin(cursor.endOffsets.of(cursor.position) ?? now);
    const { position } = source.state;
    const stopped = this.task.read(source, reading);
    this.latency.end();
    // Its records must be in the inboxes before the next router's. News of time can wait for the commit.
    if (this.merged.has(source)) this.task.outbox.flushRouted();
    cursor.readUpTo(stopped);
    // Passing markers or a gap is a step too, or a recovery would commit a lower offset.
    if (source.state.position === position) return stopped;
    this.noteRead(source, reading, stopped);
    if (stopped > from) this.idleness.sawRecords(source, now);
    return stopped;
  }

  private noteRead(
    source: Source | undefined,
    { batch, from, now, answers: byRequest }: Reading,
    stopped: number,
  ): void {
    const answers = byRequest && [...byRequest];
    const [next, count] = [this.inputs.of(source).position, countRecords(batch, from, stopped)];
    const flushed = (source && this.merged.has(source)) || undefined;
    const { leaderEpoch } = batch;
    this.note({ step: "read", input: source?.input.name, next, count, leaderEpoch, now, flushed, answers });
    if (answers) this.context.pending.reserve(journalBytes(answers));
  }

  private note(step: Step): void {
    const { task, closedAt } = this;
    this.hasResults ||=
      step.step !== "read" ||
      task.time !== closedAt.time ||
      task.watermarks.time !== closedAt.watermark ||
      task.emitter.counts.sequence !== closedAt.emitted;
    this.doneAt = undefined;
    this.steps.push(step);
    this.context.pending.reserve(BYTES_PER_STEP);
  }
}

function nextReading(cursor: PartitionCursor, most: number, now: number): Reading | undefined {
  const unread = cursor.peek();
  return (
    unread && { batch: unread.batch, from: unread.from, to: Math.min(unread.batch.count, unread.from + most), now }
  );
}
