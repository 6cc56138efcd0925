import type { Handler } from "../../sdk/graph.js";
import type { Channel } from "../../sdk/outputs.js";
import type { Key } from "../../sdk/scope.js";
import { hashKey } from "../state/state-entry.js";
import type { Arrival } from "./arrival.js";
import type { Emitter } from "./emitter.js";
import { FRAME_BYTES, FrameWriter } from "./frames.js";
import { groupName, type TaskSetup } from "./setup.js";
import { MAX_VALUE_BYTES, tooLarge } from "./size-limits.js";
import { WAITING_OVERHEAD } from "./sorter.js";

/** The tasks of one later stage. */
interface Destination {
  readonly stage: string;
  readonly frames: (FrameWriter | undefined)[];
  /** For each task, about what its records take while they wait. Whoever reads these sets them back. */
  readonly bytes: Float64Array;
}

export function taskOfKey(key: Key, tasks: number): number {
  return tasks === 1 ? 0 : hashKey(key) % tasks;
}

function frameFor({ frames }: Destination, task: number): FrameWriter {
  frames[task] ??= new FrameWriter();
  return frames[task];
}

/** Gathers what a task sends to later stages, and tells each of their tasks how far its time has come. */
export class Outbox {
  /** How many records it has sent, for keeping tasks abreast. */
  sent = 0;
  /** The bytes that it has sent ahead of the slowest task. Checkpoints keep it, so that a restart sends no more. */
  ahead = 0;
  /** `FrameHeader.origin` of what has gathered since the last flush. */
  origin: number = Number.POSITIVE_INFINITY;
  readonly destinations: Destination[] = [];
  private readonly channels = new Map<object, { to: Destination; handler: Handler<unknown, Key, unknown> }>();
  private announced: number = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly setup: TaskSetup,
    private readonly emitter: Pick<Emitter, "collector" | "digest">,
  ) {
    if (setup.role === "router") this.destination(setup.stage.name);
    for (const stage of setup.role === "router" ? [] : setup.pipeline.graph.stages) {
      for (const { source, handler } of stage.subscriptions) {
        if (source.kind !== "channel" || source.from !== setup.stage.name) continue;
        this.channels.set(source, { to: this.destination(stage.name), handler });
      }
    }
  }

  get leadsAnywhere(): boolean {
    return this.destinations.length > 0;
  }

  route(arrival: Arrival, clock: number): void {
    const [to] = this.destinations;
    const task = taskOfKey(arrival.key, to.frames.length);
    const frame = frameFor(to, task);
    const before = frame.length;
    frame.addRecord(arrival, clock);
    this.added(to, task, frame, frame.length - before);
  }

  /** A value that is too large is not sent, and the reason is returned. */
  send(channel: Channel<unknown>, time: number, value: unknown): string | undefined {
    const way = this.channels.get(channel);
    if (!way) throw new TypeError(`channel ${channel.name} belongs to stage ${channel.from}`);
    const task = taskOfKey(way.handler.key?.(value) ?? "", way.to.frames.length);
    const frame = frameFor(way.to, task);
    const before = frame.length;
    frame.addValue(channel.name, time, value);
    const bytes = frame.length - before;
    if (bytes > MAX_VALUE_BYTES && this.setup.rules.sizeLimits) {
      frame.cutAt(before);
      this.post(way.to, task, null);
      return tooLarge(`a value for channel ${channel.name}`, bytes, MAX_VALUE_BYTES);
    }
    this.emitter.digest?.addBytes(frame.bytesFrom(before));
    this.added(way.to, task, frame, bytes);
    return undefined;
  }

  /** Sends what has gathered. Tasks that get nothing are written to only if there is news of time. */
  flush(time: number, barrier: string | null): void {
    const news = time > this.announced || barrier !== null;
    this.announced = Math.max(this.announced, time);
    for (const to of this.destinations) {
      for (const [task, frame] of to.frames.entries()) if (frame || news) this.post(to, task, barrier);
    }
    this.origin = Number.POSITIVE_INFINITY;
  }

  /** After a replay, whose frames went nowhere. */
  forgetAnnouncement(): void {
    this.announced = Number.NEGATIVE_INFINITY;
  }

  private added(to: Destination, task: number, frame: FrameWriter, bytes: number): void {
    to.bytes[task] += bytes + WAITING_OVERHEAD;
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
      time: this.announced,
      barrier,
      origin: this.origin,
    };
    this.emitter.collector.forward(to.stage, task, (to.frames[task] ?? new FrameWriter()).finish(header));
    to.frames[task] = undefined;
  }

  private destination(stage: string): Destination {
    const known = this.destinations.find((each) => each.stage === stage);
    if (known) return known;
    const frames = new Array(this.setup.stageSizes.get(stage)).fill(undefined);
    const added = { stage, frames, bytes: new Float64Array(frames.length) };
    this.destinations.push(added);
    return added;
  }
}
