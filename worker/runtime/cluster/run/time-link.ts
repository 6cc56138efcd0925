import type { GroupPlan } from "../../plan/plan.js";
import type { SendingGroup } from "../../task/frames.js";
import type { Destination } from "../../task/outbox.js";
import type { Task } from "../../task/task.js";

/** A receiver that has read its inbox up to its offset in `ends` has all that the senders had before `time`. */
export interface Mark {
  /** That of the slowest sender. */
  readonly time: number;
  /** By sender. */
  readonly times: readonly number[];
  /** By receiver. */
  readonly ends: readonly number[];
  /** `FrameHeader.origin` of what moved time last. */
  readonly origin: number;
}

interface Sender {
  readonly task: Task;
  readonly to: Destination;
}

/** The way from one group's tasks to the inboxes of one stage, and how far time has come on it. */
export class TimeLink {
  readonly senders: SendingGroup;
  /** What all workers have committed, as far as this one has heard. */
  committed: Mark;
  /** Or later: this worker's tasks commit together, so they need not wait for a commit to hear of each other's time. */
  current: Mark;
  private readonly own: Sender[] = [];
  /** The slowest sender on another worker. */
  private othersTime = Number.NEGATIVE_INFINITY;
  private sentAtCommit = 0;
  private refreshedWith: Mark | undefined;
  private ownOrigin = Number.POSITIVE_INFINITY;

  constructor(
    readonly id: string,
    readonly inbox: string,
    from: GroupPlan,
    readonly to: GroupPlan,
  ) {
    this.senders = { group: from.name, formed: from.formed, groupSize: from.size };
    const times = new Array<number>(from.size).fill(Number.NEGATIVE_INFINITY);
    this.committed = { time: times[0], times, ends: new Array(to.size).fill(0), origin: this.ownOrigin };
    this.current = this.committed;
  }

  get hasOwnSenders(): boolean {
    return this.own.length > 0;
  }

  /** The sender that time waits for. */
  get slowest(): number {
    const times = [...this.committed.times];
    for (const { task, to } of this.own) times[task.setup.index] = task.timeFor(to);
    return times.indexOf(Math.min(...times));
  }

  addSender(task: Task, to: Destination): void {
    this.own.push({ task, to });
    this.sentAtCommit += to.sent;
    to.floor = this.committed.time;
  }

  /** Takes in a committed mark. Times and offsets only rise, so marks may come twice and in any order. */
  merge({ times, ends, origin }: Omit<Mark, "time">): void {
    const before = this.committed;
    const merged = before.times.map((time, sender) => Math.max(time, times[sender] ?? time));
    const time = Math.min(...merged);
    this.committed = {
      time,
      times: merged,
      ends: before.ends.map((end, receiver) => Math.max(end, ends[receiver] ?? end)),
      origin: time > before.time ? origin : before.origin,
    };
    const others = [...merged];
    for (const { task, to } of this.own) {
      others[task.setup.index] = Number.POSITIVE_INFINITY;
      to.floor = time;
    }
    this.othersTime = Math.min(...others);
  }

  /** Brings `current` up to date. Says whether it or `committed` has changed since the last call. */
  refresh(): boolean {
    const { committed, current, refreshedWith } = this;
    this.refreshedWith = committed;
    let [time, sent, origin] = [this.othersTime, 0, Number.POSITIVE_INFINITY];
    for (const { task, to } of this.own) {
      time = Math.min(time, task.timeFor(to));
      sent += to.sent;
      origin = Math.min(origin, task.outbox.origin);
    }
    if (origin < Number.POSITIVE_INFINITY) this.ownOrigin = origin;
    // Records on their way have no offsets yet.
    if (sent === this.sentAtCommit && time > Math.max(committed.time, this.current.time))
      this.current = { ...committed, time, origin: this.ownOrigin };
    else if (committed.time > this.current.time) this.current = committed;
    return this.current !== current || committed !== refreshedWith;
  }

  /**
   * Call it once the senders are flushed. Call its result with the inboxes' offsets after that commit, which tells
   * whether time has moved.
   */
  prepareCommit(): (written: ReadonlyMap<number, number> | undefined) => boolean {
    const times: number[] = [];
    let sent = 0;
    for (const { task, to } of this.own) {
      if (to.announced > this.committed.times[task.setup.index]) times[task.setup.index] = to.announced;
      sent += to.sent;
    }
    const origin = this.ownOrigin;
    return (written) => {
      const ends: number[] = [];
      for (const [receiver, end] of written ?? []) ends[receiver] = end;
      this.sentAtCommit = sent;
      if (times.length + ends.length > 0) this.merge({ times, ends, origin });
      return times.length > 0;
    };
  }
}
