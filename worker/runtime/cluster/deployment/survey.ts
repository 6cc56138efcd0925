import { type Checkpoint, CheckpointFolder, wasRolledBack } from "../../checkpoint/checkpoint-folder.js";
import { Damaged } from "../../checkpoint/sealed.js";
import type { TaskHead } from "../../checkpoint/task-state.js";
import { type Placement, type Plan, placements } from "../../plan/plan.js";
import type { TopicPartition } from "../../ports/broker.js";
import { OffsetGone } from "../../ports/errors.js";
import { Notify } from "../../ports/notify.js";
import { decodeValue } from "../../state/codec.js";
import { unlessAborted } from "../../support/timing.js";
import { hasInbox } from "../../task/setup.js";
import type { TopicIdentity } from "../../task/steps.js";
import type { Attempt } from "../context/attempt.js";
import { compacted, expired, type Gap, type InputPartition } from "../input/gap.js";
import { readJournal } from "../input/journal-reader.js";
import { topicMadeAgain } from "./input-topics.js";
import { withSavepoint } from "./open-savepoint.js";
import { checkPinned } from "./topics.js";

export interface FoundGap extends Gap {
  /** The journal names these records, so the state cannot be computed without them. Otherwise they are unread. */
  readonly replayed: boolean;
  /** The task stands where a savepoint put it. */
  readonly atSavepoint: boolean;
}

/** Where a task stands in one input. */
interface Position {
  readonly topic: TopicIdentity;
  readonly offset: number;
  readonly atSavepoint: boolean;
  /** The journal has it read `count` records from there up to `offset`. */
  readonly replay?: { readonly from: number; readonly count: number };
}

/** By input. */
type Positions = Map<string, Position>;

/**
 * Follows the way that a recovery of these tasks would take, by offsets alone, and returns the input that it would
 * miss. It loads no keys, runs no pipeline and writes nothing. Throws `Fatal` if a journal or a savepoint is not whole.
 */
export async function findGaps(
  attempt: Attempt,
  plan: Pick<Plan, "rolledBack">,
  tasks: readonly Placement[],
): Promise<FoundGap[]> {
  const survey = new Survey(attempt, plan);
  await Promise.all(tasks.map((at) => survey.lookAhead(at)));
  return survey.gaps;
}

class Survey {
  readonly gaps: FoundGap[] = [];
  private readonly followed = new Map<string, Promise<Positions>>();

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Pick<Plan, "rolledBack">,
  ) {}

  async lookAhead(at: Placement): Promise<void> {
    const positions = new Map([...addedPartitions(at), ...(await this.follow(at))]);
    for (const [input, { topic, offset, atSavepoint }] of positions) {
      // Another topic is read from `startFrom`.
      if (at.group.inputs[input]?.topicId !== topic.id) continue;
      const partition = inputPartition(at, input, topic);
      const bounds = await this.attempt.retrier.retry(() => this.attempt.connections.broker.bounds(partition));
      if (offset > bounds.end) throw new OffsetGone(topic.name, at.index, offset, bounds.start, bounds.end);
      if (offset < bounds.start)
        this.gaps.push({ ...expired(partition, offset, bounds), replayed: false, atSavepoint });
    }
  }

  /** To the end of the task's journal. Several tasks may share a seed. */
  private follow(at: Placement): Promise<Positions> {
    const folder = `${this.attempt.names.groupFolder(at.pipeline.name, at.group)}/${at.index}`;
    const positions = this.followed.get(folder) ?? this.followOnce(at, folder);
    this.followed.set(folder, positions);
    return positions;
  }

  private async followOnce(at: Placement, folder: string): Promise<Positions> {
    const { attempt } = this;
    const { pipeline, group } = at;
    const journal = attempt.names.journal(at);
    if (hasInbox(group.role)) await checkPinned(attempt, attempt.names.groupTopic(pipeline.name, group, "inbox"));
    const hasJournal = await checkPinned(attempt, journal.topic);
    const checkpoint = await this.newestCheckpoint(folder);
    const positions = checkpoint ? positionsIn(checkpoint, group.seed?.savepoint) : await this.seedOf(at);
    if (!hasJournal) return positions;
    await readJournal(attempt, journal, checkpoint?.journalOffset ?? 0, "stable", async ({ steps }) => {
      for (const step of steps) {
        if (step.step === "start")
          positions.set(step.input, { topic: step.topic, offset: step.offset, atSavepoint: false });
        if (step.step !== "read" || step.input === undefined) continue;
        const before = positions.get(step.input);
        if (!before) continue;
        const replay = { from: before.replay?.from ?? before.offset, count: (before.replay?.count ?? 0) + step.count };
        positions.set(step.input, { topic: before.topic, offset: step.next, atSavepoint: false, replay });
      }
    });
    for (const [input, position] of positions) {
      const gap = group.inputs[input] && (await this.gapInReplay(inputPartition(at, input, position.topic), position));
      if (gap) this.gaps.push({ ...gap, replayed: true, atSavepoint: false });
      // The gap is not found a second time, ahead of the task or in one that it seeds.
      positions.set(input, { ...position, offset: Math.max(position.offset, gap?.to ?? 0), replay: undefined });
    }
    return positions;
  }

  private async newestCheckpoint(prefix: string): Promise<Checkpoint | undefined> {
    const folder = new CheckpointFolder(this.attempt.store, prefix);
    for (const name of (await folder.list()).filter((each) => !wasRolledBack(this.plan, each))) {
      try {
        return await folder.load(name);
      } catch (error) {
        if (!(error instanceof Damaged)) throw error;
      }
    }
    return undefined;
  }

  private async seedOf({ pipeline, group, index }: Placement): Promise<Positions> {
    const { groups = [], savepoint: path } = group.seed ?? {};
    const earlier = placements([{ ...pipeline, groups }]);
    const reader = earlier.find(
      (old) => group.role !== "shuffled" && old.group.role !== "shuffled" && old.index === index,
    );
    if (path === undefined) {
      // A shuffled task takes keys from all of them.
      if (group.role === "shuffled") await Promise.all(earlier.map((old) => this.follow(old)));
      return new Map(reader && (await this.follow(reader)));
    }
    if (!reader) return new Map();
    const saved = await withSavepoint(this.attempt, path, (savepoint) =>
      savepoint.checkpoint(pipeline.name, reader.group.name, index),
    );
    return new Map([...positionsIn(saved)].map(([input, position]) => [input, { ...position, atSavepoint: true }]));
  }

  private async gapInReplay(at: InputPartition, { topic, offset, replay }: Position): Promise<Gap | undefined> {
    if (!replay) return undefined;
    const { retrier, connections } = this.attempt;
    const topics = await retrier.retry(() => connections.broker.describe([topic.name]));
    if (topics.get(topic.name)?.id !== topic.id) throw topicMadeAgain(topic.name);
    const bounds = await retrier.retry(() => connections.broker.bounds(at));
    if (offset > bounds.end) throw new OffsetGone(at.topic, at.partition, offset, bounds.start, bounds.end);
    if (replay.from < bounds.start) return expired(at, replay.from, bounds);
    const found = await this.count(at, replay.from, offset);
    return found === replay.count ? undefined : compacted(at, replay.from, offset, replay.count, found);
  }

  /** Only reading shows what compaction has taken. */
  private async count(at: TopicPartition, from: number, to: number): Promise<number> {
    const wakeup = new Notify();
    const reader = this.attempt.connections.broker.read(at, from, wakeup.notify);
    let count = 0;
    try {
      for (let next = from; next < to; ) {
        const batch = reader.take();
        if (!batch) await unlessAborted(wakeup.wait(1000), this.attempt.signal);
        for (let index = 0; batch && index < batch.count && batch.offsets[index] < to; index++) count++;
        next = batch?.next ?? next;
      }
      return count;
    } finally {
      reader.close();
    }
  }
}

/** Where the task begins in partitions that were added to its topics. */
function addedPartitions({ group, index }: Placement): Positions {
  const atSavepoint = group.seed?.savepoint !== undefined;
  return new Map(
    Object.entries(group.inputs)
      .filter(([, { firstPartitions, partitions }]) => firstPartitions <= index && index < partitions)
      .map(([input, { topic, topicId }]) => [input, { topic: { name: topic, id: topicId }, offset: 0, atSavepoint }]),
  );
}

function positionsIn({ head }: Checkpoint, seededFrom?: string): Positions {
  const { sources, counts } = decodeValue(head) as TaskHead;
  const positions: Positions = new Map();
  for (const [input, { topic, position }] of sources) {
    // A seed brings no counts along.
    const atSavepoint = seededFrom !== undefined && !counts.readFrom.get(input);
    if (topic) positions.set(input, { topic, offset: position, atSavepoint });
  }
  return positions;
}

function inputPartition({ pipeline, index }: Placement, input: string, topic: TopicIdentity): InputPartition {
  return { pipeline: pipeline.name, input, topic: topic.name, partition: index };
}
