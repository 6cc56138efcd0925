import { splitsRecords } from "../../formats/json/fit.js";
import type { StageDefinition } from "../../sdk/graph.js";
import type { Delivery } from "./arrival.js";
import type { FrameHeader, FrameReader, SendingGroup } from "./frames.js";
import type { Position } from "./position.js";
import { groupName, type Role, type TaskSetup } from "./setup.js";

interface Senders {
  readonly formed: number;
  readonly times: number[];
  /** A time that all of them have reached, whatever their last frames said. */
  floor?: number;
  /** The last offset from each input's partition. Kept only at least once. */
  readonly offsets: Map<string, number>;
}

export interface InboxState extends Position {
  readonly groups: Map<string, Senders>;
  /** Frames that the tasks which seeded this one had not read. They come before its own. */
  inherited?: Uint8Array[];
}

/** The groups that send to a stage's tasks of this role. */
export function sendingGroups(stage: StageDefinition, role: Role): string[] {
  const readers = groupName(stage.name, role === "chained" ? role : "router");
  return [...new Set(stage.subscriptions.map(({ source }) => (source.kind === "input" ? readers : source.from)))];
}

/** What a task with an inbox knows of the tasks that send to it. Its time is that of the slowest. */
export class Inbox {
  state: InboxState = { position: 0, groups: new Map() };
  readonly expected: readonly string[];
  /** By sender, the barrier in its last frame. No part of the state: a savepoint does not outlive a restart. */
  private readonly barriers = new Map<string, string>();

  private readonly fits: TaskSetup["pipeline"]["fits"];

  constructor({ stage, role, pipeline }: TaskSetup) {
    this.fits = pipeline.fits;
    this.expected = sendingGroups(stage, role);
  }

  note(header: FrameHeader): void {
    const { group, sender, time, floor, barrier } = header;
    if (floor !== undefined) this.raiseFloor(header, floor);
    const senders = this.sendersOf(header);
    senders.times[sender] = Math.max(senders.times[sender], time);
    if (barrier === null) this.barriers.delete(`${group}/${sender}`);
    else this.barriers.set(`${group}/${sender}`, barrier);
  }

  raiseFloor(group: SendingGroup, time: number): void {
    const senders = this.sendersOf(group);
    senders.floor = Math.max(senders.floor ?? time, time);
  }

  floorOf({ group, formed }: SendingGroup): number {
    const senders = this.state.groups.get(group);
    return (senders?.formed === formed ? senders.floor : undefined) ?? Number.NEGATIVE_INFINITY;
  }

  /** Whether a sender that went back to its checkpoint has sent this before. It keeps sums from counting twice. */
  isRepeat({ header, isValue }: FrameReader, { source, offset, time }: Delivery): boolean {
    const { times, offsets } = this.sendersOf(header);
    if (isValue) return time < times[header.sender];
    const partition = `${source}/${header.sender}`;
    const last = offsets.get(partition) ?? -1;
    // Where a message has several records, the next of them cannot be told from a repeat.
    const repeat = offset < last || (offset === last && !splitsRecords(this.fits.get(source)));
    if (!repeat) offsets.set(partition, offset);
    return repeat;
  }

  /** The group that holds time back, and its time. */
  slowest(): { readonly time: number; readonly group: string } {
    let slowest = { time: Number.POSITIVE_INFINITY, group: this.expected[0] };
    for (const group of this.expected) {
      const { times = [Number.NEGATIVE_INFINITY], floor = Number.NEGATIVE_INFINITY } =
        this.state.groups.get(group) ?? {};
      const time = times.some((each) => each <= floor) ? floor : Math.min(...times);
      if (time < slowest.time) slowest = { time, group };
    }
    return slowest;
  }

  hasAllBarriers(savepoint: string): boolean {
    const sizes = this.expected.map((group) => this.state.groups.get(group)?.times.length ?? Number.NaN);
    const arrived = [...this.barriers.values()].filter((barrier) => barrier === savepoint);
    return arrived.length === sizes.reduce((sum, size) => sum + size, 0);
  }

  private sendersOf({ group, formed, groupSize }: SendingGroup): Senders {
    let senders = this.state.groups.get(group);
    // A group that was formed anew has redistributed its keys, so what its tasks said before no longer binds them.
    if (senders?.formed !== formed) {
      senders = { formed, times: new Array(groupSize).fill(Number.NEGATIVE_INFINITY), offsets: new Map() };
      this.state.groups.set(group, senders);
    }
    return senders;
  }
}
