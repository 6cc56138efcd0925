import type { Handler } from "../../sdk/graph.js";
import type { Channel } from "../../sdk/outputs.js";
import type { Key } from "../../sdk/scope.js";
import { Fatal } from "../ports/errors.js";
import type { Arrival } from "./arrival.js";
import type { Emitter } from "./emitter.js";
import { FRAME_BYTES, FrameWriter } from "./frames.js";
import { HeldValues } from "./held-values.js";
import { type KeyOwners, taskOfKey } from "./key-owners.js";
import { groupName, type TaskSetup } from "./setup.js";
import { maxValueBytes, tooLarge } from "./size-limits.js";
import { WAITING_OVERHEAD } from "./sorter.js";

/** The tasks of one later stage, or those of its own stage that a task routes records to. */
export interface Destination {
  readonly stage: string;
  readonly owners: KeyOwners;
  readonly frames: (FrameWriter | undefined)[];
  /** For each task, about what its records take while they wait, since `takeBytes`. */
  readonly bytes: Float64Array;
  /** The tasks that have any. */
  readonly counted: number[];
  /** How many records have gone into frames: in all, and up to the last flush. */
  sent: number;
  flushed: number;
  /** The sender's time, as of the last flush. */
  announced: number;
  /** `FrameHeader.floor`. With one, time is broadcast, and no frame is sent for its sake alone. */
  floor: number | undefined;
}

/** Where a channel leads. */
interface Way {
  readonly channel: Channel<unknown>;
  readonly to: Destination;
  readonly handler: Handler<unknown, Key, unknown>;
  readonly held: HeldValues;
}

/** With more than this held back they are sent, so that memory and the size of a transaction stay bounded. */
const MOST_HELD = 4096;
/** A frame's answers go into one step of the journal, so it must have few questions. */
const QUESTIONS_PER_FRAME = 32;

function frameFor({ frames }: Destination, task: number): FrameWriter {
  frames[task] ??= new FrameWriter();
  return frames[task];
}

/** Gathers what a task sends to later stages, and tells each of their tasks how far its time has come. */
export class Outbox {
  /** How many records it has sent. */
  sent = 0;
  /** The bytes that it has sent ahead of the slowest task. Checkpoints keep it, so that a restart sends no more. */
  ahead = 0;
  /** `FrameHeader.origin` of what has gathered since the last flush. */
  origin: number = Number.POSITIVE_INFINITY;
  readonly destinations: Destination[] = [];
  /** Goes up with each commit. */
  commits = 0;
  private readonly channels = new Map<object, Way>();
  /** Where its inputs' records go, if it routes them. */
  readonly peers: Destination | undefined;
  private readonly releases: (() => void)[] = [];
  private isHoldingBack = false;

  constructor(
    private readonly setup: TaskSetup,
    private readonly emitter: Pick<Emitter, "collector" | "digest" | "tally">,
  ) {
    if (setup.role === "router" || setup.role === "chained") this.peers = this.destination(setup.stage.name);
    for (const stage of setup.role === "router" ? [] : setup.pipeline.graph.stages) {
      for (const { source, handler } of stage.subscriptions) {
        if (source.kind !== "channel" || source.from !== setup.stage.name) continue;
        this.channels.set(source, {
          channel: source,
          to: this.destination(stage.name),
          handler,
          held: new HeldValues(),
        });
      }
    }
  }

  get hasBytes(): boolean {
    return this.destinations.some(({ counted }) => counted.length > 0);
  }

  get leadsAnywhere(): boolean {
    return this.destinations.length > 0;
  }

  /** For a task that runs its stage: whether records of this key stay with it. */
  keeps(key: Key): boolean {
    return this.peers === undefined || taskOfKey(key, this.peers.owners) === this.setup.index;
  }

  /** `release` sends partials that were held back to gather more. It is called before anything else goes to the peers. */
  holdBack(release: () => void): void {
    this.releases.push(release);
  }

  /** They count as sent, so that no time overtakes them. */
  noteHeldBack(): void {
    (this.peers as Destination).sent++;
    this.sent++;
    this.isHoldingBack = true;
  }

  sendPartial(name: string, key: Key, time: number, partial: readonly unknown[]): void {
    const to = this.peers as Destination;
    const task = taskOfKey(key, to.owners);
    const frame = frameFor(to, task);
    const before = frame.length;
    frame.addValue(name, time, [key, partial]);
    this.added(to, task, frame, frame.length - before);
  }

  countKeptPartial(): void {
    if (this.peers) this.count(this.peers, this.setup.index, 0);
  }

  /** False if the record is this task's own, and so was not sent. */
  route(arrival: Arrival, clock: number): boolean {
    const to = this.peers as Destination;
    const task = taskOfKey(arrival.key, to.owners);
    if (task === this.setup.index && this.setup.role === "chained") {
      this.count(to, task, arrival.end - arrival.start);
      return false;
    }
    this.release();
    this.emitter.tally?.addRouted(arrival.offset, task);
    const frame = frameFor(to, task);
    const before = frame.length;
    frame.addRecord(arrival, clock);
    this.added(to, task, frame, frame.length - before);
    return true;
  }

  /** A value that is too large is not sent, and the reason is returned. */
  send(channel: Channel<unknown>, time: number, value: unknown): string | undefined {
    const way = this.wayOf(channel);
    if (!channel.broadcast)
      return this.sendTo(way, taskOfKey(way.handler.key?.(value) ?? "", way.to.owners), time, value);
    let problem: string | undefined;
    for (let task = 0; task < way.to.owners.size; task++) problem ??= this.sendTo(way, task, time, value);
    return problem;
  }

  /** It counts as sent, so that no time overtakes it. */
  hold(channel: Channel<unknown>, key: Key, pane: number, time: number, value: unknown): void {
    const way = this.wayOf(channel);
    if (way.held.size >= MOST_HELD) this.sendHeld(way);
    way.held.add(key, pane, time, value);
    way.to.sent++;
    this.sent++;
  }

  held(channel: Channel<unknown>, key: Key, pane: number, time: number): unknown {
    return this.wayOf(channel).held.get(key, pane, time);
  }

  /** Sends what has gathered. Tasks that get nothing are written to only for a barrier, or if there is news of time. */
  flush(to: Destination, time: number, barrier: string | null): void {
    if (to === this.peers) this.release();
    else for (const way of this.channels.values()) if (way.to === to) this.sendHeld(way);
    const toAll = barrier !== null || (time > to.announced && to.floor === undefined);
    to.announced = Math.max(to.announced, time);
    if (!toAll && to.sent === to.flushed) return;
    to.flushed = to.sent;
    for (let task = 0; task < to.frames.length; task++) if (toAll || to.frames[task]) this.post(to, task, barrier);
  }

  /** The same for its inputs' records alone, or for what a stage without keys has made of them. */
  flushRouted(time: number = Number.NEGATIVE_INFINITY, barrier: string | null = null): void {
    for (const to of this.destinations)
      if (to === this.peers || this.setup.stage.keyless) this.flush(to, time, barrier);
  }

  /** Visits each task that has got records since the last call, those that a chained task has kept included. */
  takeBytes(visit: (destination: number, task: number, bytes: number) => void): void {
    for (const [number, { bytes, counted }] of this.destinations.entries()) {
      for (const task of counted) {
        visit(number, task, bytes[task]);
        bytes[task] = 0;
      }
      counted.length = 0;
    }
  }

  /** After a replay, whose frames went nowhere. */
  forgetAnnouncement(): void {
    for (const to of this.destinations) to.announced = Number.NEGATIVE_INFINITY;
  }

  private wayOf(channel: Channel<unknown>): Way {
    const way = this.channels.get(channel);
    if (!way) throw new TypeError(`channel ${channel.name} belongs to stage ${channel.from}`);
    return way;
  }

  private sendTo({ channel, to }: Way, task: number, time: number, value: unknown): string | undefined {
    const frame = frameFor(to, task);
    const before = frame.length;
    frame.addValue(channel.name, time, value);
    const bytes = frame.length - before;
    const limit = maxValueBytes(this.setup.rules.internalLimit);
    if (bytes > limit && this.setup.rules.sizeLimits) {
      frame.cutAt(before);
      this.post(to, task, null);
      return tooLarge(`a value for channel ${channel.name}`, bytes, limit);
    }
    const { digest, tally } = this.emitter;
    if (digest) {
      const entry = frame.bytesFrom(before);
      if (!channel.combines) digest.addBytes(entry);
      tally?.addSent(to.stage, task, entry);
    }
    this.added(to, task, frame, bytes);
    if (channel.lookup && to.frames[task] && frame.entries >= QUESTIONS_PER_FRAME) this.post(to, task, null);
    return undefined;
  }

  private sendHeld({ channel, held }: Way): void {
    held.drain((time, value) => {
      const problem = this.send(channel, time, value);
      if (problem !== undefined) throw new Fatal(`pipeline ${this.setup.pipeline.name} cannot go on, as ${problem}`);
    });
  }

  private release(): void {
    if (!this.isHoldingBack) return;
    this.isHoldingBack = false;
    for (const release of this.releases) release();
  }

  private count(to: Destination, task: number, bytes: number): void {
    if (to.bytes[task] === 0) to.counted.push(task);
    to.bytes[task] += bytes + WAITING_OVERHEAD;
  }

  private added(to: Destination, task: number, frame: FrameWriter, bytes: number): void {
    this.count(to, task, bytes);
    to.sent++;
    this.sent++;
    if (frame.length >= FRAME_BYTES) this.post(to, task, null);
  }

  private post(to: Destination, task: number, barrier: string | null): void {
    const { stage, role, formed, groupSize, index: sender } = this.setup;
    const header = {
      group: groupName(stage.name, role),
      formed,
      groupSize,
      sender,
      time: to.announced,
      floor: to.floor,
      barrier,
      origin: this.origin,
    };
    this.emitter.collector.forward(to.stage, task, (to.frames[task] ?? new FrameWriter()).finish(header));
    to.frames[task] = undefined;
  }

  private destination(stage: string): Destination {
    const known = this.destinations.find((each) => each.stage === stage);
    if (known) return known;
    const owners = this.setup.owners.get(stage) as KeyOwners;
    const added: Destination = {
      stage,
      owners,
      frames: new Array(owners.size).fill(undefined),
      bytes: new Float64Array(owners.size),
      counted: [],
      sent: 0,
      flushed: 0,
      announced: Number.NEGATIVE_INFINITY,
      floor: undefined,
    };
    this.destinations.push(added);
    return added;
  }
}
