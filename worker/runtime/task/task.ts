import type { Subscription } from "../../sdk/graph.js";
import type { Channel } from "../../sdk/outputs.js";
import type { Key } from "../../sdk/scope.js";
import { batchOf } from "../ports/batch.js";
import { Fatal, messageOf, PipelineError } from "../ports/errors.js";
import { Arrival } from "./arrival.js";
import { addTo, Emitter } from "./emitter.js";
import { partialsName } from "./fold/signatures.js";
import { FrameReader } from "./frames.js";
import { Inbox } from "./inbox.js";
import { AnswerDecoder, type Answers, type InputReader, inputReaders } from "./input-reader.js";
import { Intake } from "./intake.js";
import { type Destination, Outbox } from "./outbox.js";
import { moveTo } from "./position.js";
import type { Reading } from "./reading.js";
import { type Collector, groupName, hasInbox, type TaskSetup } from "./setup.js";
import { StageRunner } from "./stage-runner.js";
import type { SendersStep, SimpleStep } from "./steps.js";
import { pastWindowsOf, type Source, Watermarks } from "./watermarks.js";
import { withWayPast } from "./way-past.js";
import { readMessages, recordsIn } from "./whole-messages.js";

/**
 * The task loop: one partition of one stage, as a deterministic machine that does no I/O. A pod, a file run and the
 * test driver all feed it the same way, and a recovery feeds it again from the journal.
 */
export class Task {
  readonly group: string;
  readonly id: string;
  readonly emitter: Emitter;
  readonly outbox: Outbox;
  readonly watermarks: Watermarks;
  readonly readers: ReadonlyMap<string, InputReader>;
  readonly inbox: Inbox | undefined;
  readonly runner: StageRunner | undefined;
  readonly clock: "event" | "wall" | undefined;
  readonly intake: Intake = new Intake(this);
  /** How many records and values its inbox has given it in this process. */
  received = 0;
  private readonly arrival = new Arrival();
  private isReadingOn = false;
  /** By the name of their partials. */
  private readonly folds: ReadonlyMap<string, Subscription>;
  /** If its stage asks a service about the values in its inbox. */
  private readonly inboxAnswers: AnswerDecoder | undefined;

  constructor(
    readonly setup: TaskSetup,
    collector: Collector,
  ) {
    const { pipeline, stage, role } = setup;
    this.group = groupName(stage.name, role);
    this.id = `${pipeline.name}/${this.group}/${setup.index}`;
    this.emitter = new Emitter(setup, collector);
    this.outbox = new Outbox(setup, this.emitter);
    this.watermarks = new Watermarks(setup);
    this.readers = inputReaders(stage, pipeline);
    this.folds = new Map(
      stage.subscriptions.flatMap((each) => (each.handler.fold ? [[partialsName(each), each]] : [])),
    );
    const [lookup] = stage.subscriptions.flatMap(({ source }) => (source.kind === "channel" && source.lookup) || []);
    this.inboxAnswers = lookup && new AnswerDecoder(lookup.service);
    this.inbox = hasInbox(role) ? new Inbox(setup) : undefined;
    this.runner = role === "router" ? undefined : new StageRunner(setup, this.emitter, this.outbox);
    this.clock = stage.clock && setup.onFiles ? "event" : stage.clock;
  }

  /** It needs `catchUp` steps before it reads on. */
  get behind(): boolean {
    return this.runner?.behind === true;
  }

  get time(): number {
    return this.runner ? this.runner.reached : this.watermarks.time;
  }

  get readsInput(): boolean {
    return this.setup.role !== "shuffled";
  }

  /** How far it has come with what it sends there. */
  timeFor(to: Destination): number {
    return to === this.outbox.peers ? this.watermarks.time : this.time;
  }

  /** For a task that reads input, this runs up to a window ahead of its time. */
  get watermark(): number {
    return this.readsInput ? this.watermarks.exact() : this.time;
  }

  /** Where the end of input would move time to, as far as this task can tell. */
  endsAt(now: number): number {
    return this.watermarks.endsAt(this.clock === "wall" ? now : undefined);
  }

  source(input: string): Source | undefined {
    return this.watermarks.sources.find((source) => source.input.name === input);
  }

  /** Returns the index of the first record not read. It reads one at least, and stops early if the collector is full. */
  read(source: Source, reading: Reading): number {
    const { batch, from } = reading;
    const reshaped = this.readers.get(source.input.name)?.reshaped(batch);
    const stopped = this.guarded(() =>
      reshaped ? readMessages(this, source, reading, reshaped) : this.intake.read(source, reading),
    );
    if (!this.isReadingOn) this.guarded(() => this.intake.handOnPartials());
    moveTo(source.state, batch, stopped);
    addTo(
      this.emitter.counts.readFrom,
      source.input.name,
      reshaped ? reshaped.firsts[stopped] - reshaped.firsts[from] : stopped - from,
    );
    return stopped;
  }

  /** Stands around several calls of `read` with no other step between them, so that folds gather over them all. */
  readOn(reads: () => void): void {
    this.isReadingOn = true;
    try {
      reads();
    } finally {
      this.isReadingOn = false;
    }
    this.guarded(() => this.intake.handOnPartials());
  }

  /** As `read`, for the frames in its inbox. */
  receive({ batch, from, to, now, answers }: Reading): number {
    const inbox = this.inbox as Inbox;
    let index = from;
    this.guarded(() => {
      while (index < to && (index === from || !(this.behind || this.emitter.collector.full))) {
        const fault = batch.faults?.get(index);
        if (fault)
          throw new Fatal(`internal record ${batch.offsets[index]} of task ${this.id} is unreadable: ${fault}`);
        this.receiveFrame(new FrameReader(batch.bytes, batch.starts[index], batch.ends[index]), inbox, now, answers);
        index++;
      }
    });
    moveTo(inbox.state, batch, index);
    return index;
  }

  /** Undefined unless a service is asked about the source's records. Without a source: about its inbox. */
  answersOf(source: Source | undefined): AnswerDecoder | undefined {
    return source ? this.readers.get(source.input.name)?.answers : this.inboxAnswers;
  }

  /** The requests whose answers `read` will need, or `receive`. */
  lookupsOf(source: Source | undefined, reading: Reading): string[] {
    const reshaped = source && this.readers.get(source.input.name)?.reshaped(reading.batch);
    const records = reshaped ? recordsIn(reading, reshaped) : reading;
    return this.guarded(() => (source ? this.intake.lookupsOf(source, records) : this.lookupsInInbox(reading)));
  }

  apply(step: SimpleStep): void {
    if (step.step === "push") this.push(step.input, step.records, step.now);
    else this.guarded(() => this.applyStep(step));
  }

  /** Hands the collector what has gathered for other tasks. A chained task's peers have had their barrier before. */
  flush(barrier: string | null = null): void {
    const { outbox, inbox } = this;
    for (const to of outbox.destinations)
      outbox.flush(to, this.timeFor(to), inbox && to === outbox.peers ? null : barrier);
    outbox.origin = Number.POSITIVE_INFINITY;
    outbox.commits++;
  }

  private lookupsInInbox({ batch, from, to }: Reading): string[] {
    const requests = new Set<string>();
    const { arrival } = this;
    for (let index = from; index < to && !batch.faults?.has(index); index++) {
      for (const frame = new FrameReader(batch.bytes, batch.starts[index], batch.ends[index]); frame.next(arrival); ) {
        const source = this.runner?.subscription(arrival.source)?.source;
        if (source?.kind === "channel" && source.lookup) requests.add(source.lookup.request(arrival.record));
      }
    }
    return [...requests];
  }

  private receiveFrame(frame: FrameReader, inbox: Inbox, now: number, answers?: Answers): void {
    const { clock, runner } = this;
    const { sender, time } = frame.header;
    this.receiveRecords(frame, inbox, now, answers);
    inbox.note(frame.header);
    if (clock === "wall") runner?.moveClock(0, now);
    else if (clock === "event") runner?.moveClock(sender, time);
    else runner?.moveTo(inbox.slowest().time);
  }

  private receiveRecords(frame: FrameReader, inbox: Inbox, now: number, answers?: Answers): void {
    const { arrival, clock } = this;
    const runner = this.runner as StageRunner;
    const clockIndex = clock === "wall" ? 0 : frame.header.sender;
    while (frame.next(arrival)) {
      if (this.setup.atLeastOnce && inbox.isRepeat(frame, arrival)) continue;
      this.received++;
      const subscription = runner.subscription(arrival.source);
      if (!subscription) {
        this.receivePartial(runner);
        continue;
      }
      this.intake.atHand = frame.isValue ? undefined : arrival;
      if (frame.isValue) this.completeValue(subscription, answers);
      else if (this.intake.passesOver(arrival) || !this.decodeRouted(frame)) continue;
      if (clock) runner.acceptAt(arrival, subscription, clockIndex, clock === "wall" ? now : frame.clock);
      else runner.accept(arrival, subscription);
    }
    this.intake.atHand = undefined;
  }

  private completeValue({ source, handler }: Subscription, answers: Answers | undefined): void {
    const { arrival } = this;
    const { ties, lookup } = source as Channel<unknown>;
    arrival.key = handler.key?.(arrival.record) ?? "";
    if (ties) {
      arrival.nanos = ties.nanos(arrival.record);
      // An input that an upgrade has added may be behind the stage.
      arrival.time = Math.max(arrival.time, (this.runner as StageRunner).scope.clocks[0].time);
    }
    if (!lookup) return;
    const body = answers?.get(lookup.request(arrival.record));
    if (body === undefined) throw new Error(`no answer was fetched for a value of ${source.name}`);
    lookup.answer(arrival.record, body === null ? null : this.inboxAnswers?.decode(body));
  }

  private receivePartial(runner: StageRunner): void {
    const { source, record, time } = this.arrival;
    const subscription = this.folds.get(source);
    if (!subscription) throw new Fatal(`task ${this.id} was sent ${unreadable(source)}`);
    const [key, partial] = record as [Key, unknown[]];
    this.intake.atHand = undefined;
    runner.acceptPartial(subscription, key, time, partial);
  }

  /** Its header is left aside, as it speaks of another inbox. */
  private receiveInherited(inbox: Inbox, now: number): void {
    const frame = inbox.state.inherited?.shift();
    if (frame) this.receiveRecords(new FrameReader(Buffer.from(frame), 0, frame.length), inbox, now);
  }

  private followSenders(inbox: Inbox, step: SendersStep): void {
    if (step.sender !== undefined) this.runner?.moveClock(step.sender, step.time);
    else {
      inbox.raiseFloor(step, step.time);
      if (!this.clock) this.runner?.moveTo(inbox.slowest().time);
    }
  }

  /** The router found the record good, so it is bad here only if an upgrade came in between. */
  private decodeRouted(frame: FrameReader): boolean {
    const { arrival } = this;
    const reader = this.readers.get(arrival.source) as InputReader;
    const problem = reader.decodeAt(arrival, frame.run, frame.inRun, frame.run.ends.length);
    if (problem === undefined) reader.complete(arrival);
    else this.emitter.setAside("rejected", arrival, problem, arrival.raw());
    return problem === undefined;
  }

  private push(input: string, records: readonly string[], now: number): void {
    const source = this.source(input);
    if (!source) return;
    const batch = batchOf(records, source.state.position);
    for (let from = 0; from < batch.count; ) from = this.read(source, { batch, from, to: batch.count, now });
  }

  private applyStep(step: Exclude<SimpleStep, { step: "push" }>): void {
    const { runner } = this;
    if (step.step === "heartbeat") runner?.heartbeat(step.now, step.lastEventTime);
    else if (step.step === "catchUp") runner?.catchUp();
    else if (step.step === "tick") runner?.moveClock(0, step.now);
    else if (step.step === "senders") this.followSenders(this.inbox as Inbox, step);
    else if (step.step === "inherit") this.receiveInherited(this.inbox as Inbox, step.now);
    else if (step.step === "endInput") this.endInput(step.time ?? Number.NEGATIVE_INFINITY);
    else if (step.step === "end") this.end(step.time ?? Number.NEGATIVE_INFINITY);
    else if (step.step === "release") {
      const source = this.source(step.input);
      if (source) this.intake.release(source);
    } else {
      this.watermarks.apply(step);
      this.intake.followOwnTime();
    }
  }

  private endInput(time: number): void {
    const { watermarks } = this;
    for (const source of watermarks.sources) this.intake.release(source);
    watermarks.time = Math.max(watermarks.time, time);
  }

  private end(time: number): void {
    const { inbox, runner, watermarks } = this;
    if (!inbox) this.endInput(time);
    if (!runner) return;
    const told = inbox?.slowest().time ?? watermarks.time;
    // Its own clock may be further: it went on while the inbox was emptied, or an earlier drain put it ahead.
    runner.end(this.clock === "wall" ? Math.max(told, pastWindowsOf(this.setup.pipeline, runner.reached)) : told);
  }

  /** Says where the task was when the pipeline's code threw. */
  private guarded<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (error instanceof Fatal || error instanceof PipelineError) throw error;
      const { pipeline, stage } = this.setup;
      const message = `pipeline ${pipeline.name}, stage ${stage.name}, failed ${this.whereabouts()}: ${messageOf(error)}`;
      const scope = this.runner?.scope;
      // A timer would fire without the record that reached it, too.
      const culprit = scope?.entered ? scope.delivery : this.intake.atHand;
      throw new PipelineError(withWayPast(message, this.setup, culprit), { cause: error });
    } finally {
      this.intake.atHand = undefined;
    }
  }

  private whereabouts(): string {
    const scope = this.runner?.scope;
    const delivery = scope?.delivery;
    if (delivery && this.readers.has(delivery.source)) return `at ${this.emitter.place(delivery)}`;
    if (delivery) return `at a value from ${delivery.source}, key ${delivery.key}`;
    const { atHand } = this.intake;
    const record = atHand ? `at ${this.emitter.place(atHand)}` : "";
    return scope?.entered
      ? `at time ${scope.now} for key ${scope.key}${record && `, reached ${record}`}`
      : record || "between records";
  }
}

function unreadable(source: string): string {
  const [input, signature] = source.split(" ");
  if (signature === undefined) return `records of ${input}, which it does not read`;
  return (
    `partial aggregates of ${input}, but its fold has another key, pane or aggregates now. ` +
    "Get the job running with the fold as it was, and change that in an upgrade of its own"
  );
}
