import type { PartitionBounds, TopicPartition } from "../../ports/broker.js";
import { Fatal } from "../../ports/errors.js";
import { type Job, pipelineNamed } from "../context/attempt.js";

/** One partition of one of a pipeline's inputs. */
export interface InputPartition extends TopicPartition {
  readonly pipeline: string;
  readonly input: string;
}

/** Input that a task needs, and that Kafka no longer has. */
export interface Gap extends InputPartition {
  readonly reason: "expired" | "compacted";
  /** It lies within the offsets `[from, to)`, and takes up `size` of them. */
  readonly from: number;
  readonly to: number;
  readonly size: number;
  /** In plain words. */
  readonly cause: string;
}

export function expired(at: InputPartition, from: number, { start, end }: Omit<PartitionBounds, "stable">): Gap {
  const cause = `offset ${from} of ${placeOf(at)} is needed, but Kafka holds ${start} to ${end}. The records expired`;
  return { ...at, reason: "expired", from, to: start, size: start - from, cause };
}

/** A journal says that `count` records were read from `[from, to)`, and `found` are there. */
export function compacted(at: InputPartition, from: number, to: number, count: number, found: number): Gap {
  const cause =
    `${count} records of ${placeOf(at)} were read from offset ${from} up to ${to} and are needed again, but Kafka ` +
    `has ${found} there. The topic was compacted or rewritten`;
  return { ...at, reason: "compacted", from, to, size: Math.abs(count - found), cause };
}

export function maySkip(job: Job, { pipeline, input }: Pick<Gap, "pipeline" | "input">): boolean {
  return pipelineNamed(job, pipeline).spec?.inputs[input]?.onMissing === "skip";
}

export function stoppedAt({ cause, pipeline, input }: Gap): Fatal {
  return new Fatal(
    `${cause}. Set restoreFrom to a savepoint that Kafka still covers, or start empty with upgrade.mode: stateless. ` +
      `To keep the state and go on without those records, add this to inputs.${input} of pipeline ${pipeline}: ` +
      "onMissing: skip",
  );
}

function placeOf({ topic, partition }: TopicPartition): string {
  return `${topic} partition ${partition}`;
}
