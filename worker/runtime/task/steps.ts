import type { SendingGroup } from "./frames.js";

/** Which topic a source reads, so that a change of topic, or one made again, is noticed. */
export interface TopicIdentity {
  readonly name: string;
  readonly id: string;
}

/**
 * Everything that can happen to a task. Its state follows from these and the records they name, and from nothing
 * else. The journal stores them as JSON, so a field is never renamed and its meaning never changes.
 */
export type Step = ReadStep | SimpleStep;

/** The records from where the source stood up to `next`. Without `input`, the frames of the task's inbox. */
export interface ReadStep {
  readonly step: "read";
  readonly input?: string;
  readonly next: number;
  readonly count: number;
  /** Of those records. Others at the same offsets, after Kafka has truncated the log, have another. */
  readonly leaderEpoch?: number;
  /** The wall clock. */
  readonly now: number;
  /** What it sent went out at once. A frame's values share field names, so the digest depends on where frames end. */
  readonly flushed?: true;
  readonly answers?: readonly (readonly [url: string, body: string | null])[];
}

export type SourceStep =
  /** Where a source begins, which for `startFrom: latest` would be another place after a crash. */
  | { readonly step: "start"; readonly input: string; readonly topic: TopicIdentity; readonly offset: number }
  | { readonly step: "idle"; readonly input: string; readonly idle: boolean }
  | { readonly step: "loaded"; readonly input: string }
  /** The wall clock has come to the last records of the source, which were from the future, and no others follow. */
  | { readonly step: "clock"; readonly input: string; readonly now: number }
  /** No partition of the task holds time back, and it follows other tasks or the wall clock. */
  | { readonly step: "advance"; readonly time: number };

/** The inbox holds nothing more from before `time`: of any task of that group, or with the `event` clock, of `sender`. */
export interface SendersStep extends SendingGroup {
  readonly step: "senders";
  readonly time: number;
  readonly sender?: number;
}

export type SimpleStep =
  | SourceStep
  | SendersStep
  /** The next of the frames that the task has inherited. */
  | { readonly step: "inherit"; readonly now: number }
  /** A chained task's partitions end, before the barriers of its peers let it `end`. */
  | { readonly step: "endInput"; readonly time: number | null }
  /** Records from a socket, which cannot be read again. */
  | { readonly step: "push"; readonly input: string; readonly records: readonly string[]; readonly now: number }
  /** No record follows the one that `maxJump` holds, so it counts. */
  | { readonly step: "release"; readonly input: string }
  | { readonly step: "tick"; readonly now: number }
  /** `lastEventTime` is the highest that any task of the pipeline has read, if one has read any. */
  | { readonly step: "heartbeat"; readonly now: number; readonly lastEventTime?: number }
  /** Another turn of the work that time has released. */
  | { readonly step: "catchUp" }
  /** Null if no record had a time. A shuffled task takes this once all its senders have, and goes by their time. */
  | { readonly step: "end"; readonly time: number | null };
