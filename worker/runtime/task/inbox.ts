import type { StageDefinition } from "../../sdk/graph.js";
import type { Delivery } from "./arrival.js";
import type { FrameHeader, FrameReader } from "./frames.js";
import type { Position } from "./position.js";
import { groupName } from "./setup.js";

interface Senders {
  readonly formed: number;
  readonly times: number[];
  /** The last offset from each input's partition. Kept only at least once. */
  readonly offsets: Map<string, number>;
}

export interface InboxState extends Position {
  readonly groups: Map<string, Senders>;
}

/** What a shuffled task knows of the tasks that send to it. Its time is that of the slowest. */
export class Inbox {
  state: InboxState = { position: 0, groups: new Map() };
  private readonly expected: readonly string[];
  /** By sender, the barrier in its last frame. No part of the state: a savepoint does not outlive a restart. */
  private readonly barriers = new Map<string, string>();

  constructor(stage: StageDefinition) {
    const senders = stage.subscriptions.map(({ source }) =>
      source.kind === "input" ? groupName(stage.name, "router") : source.from,
    );
    this.expected = [...new Set(senders)];
  }

  note(header: FrameHeader): void {
    const { group, sender, time, barrier } = header;
    const senders = this.sendersOf(header);
    senders.times[sender] = Math.max(senders.times[sender], time);
    if (barrier === null) this.barriers.delete(`${group}/${sender}`);
    else this.barriers.set(`${group}/${sender}`, barrier);
  }

  /** Whether a sender that went back to its checkpoint has sent this before. It keeps sums from counting twice. */
  isRepeat({ header, isValue }: FrameReader, { source, offset, time }: Delivery): boolean {
    const { times, offsets } = this.sendersOf(header);
    if (isValue) return time < times[header.sender];
    const partition = `${source}/${header.sender}`;
    const repeat = offset <= (offsets.get(partition) ?? -1);
    if (!repeat) offsets.set(partition, offset);
    return repeat;
  }

  slowest(): { readonly time: number; readonly sender: string } {
    let slowest = { time: Number.POSITIVE_INFINITY, sender: "" };
    for (const group of this.expected) {
      const times = this.state.groups.get(group)?.times ?? [Number.NEGATIVE_INFINITY];
      const time = Math.min(...times);
      if (time < slowest.time) slowest = { time, sender: `${group}/${times.indexOf(time)}` };
    }
    return slowest;
  }

  hasAllBarriers(savepoint: string): boolean {
    const sizes = this.expected.map((group) => this.state.groups.get(group)?.times.length ?? Number.NaN);
    const arrived = [...this.barriers.values()].filter((barrier) => barrier === savepoint);
    return arrived.length === sizes.reduce((sum, size) => sum + size, 0);
  }

  private sendersOf({ group, formed, groupSize }: FrameHeader): Senders {
    let senders = this.state.groups.get(group);
    // A group that was formed anew has redistributed its keys, so what its tasks said before no longer binds them.
    if (senders?.formed !== formed) {
      senders = { formed, times: new Array(groupSize).fill(Number.NEGATIVE_INFINITY), offsets: new Map() };
      this.state.groups.set(group, senders);
    }
    return senders;
  }
}
