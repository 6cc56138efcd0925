import type { Growth, Plan } from "../../plan/plan.js";
import { sleep } from "../../support/timing.js";
import { type Attempt, Replan } from "../context/attempt.js";
import { mergedMark } from "../deployment/input-topics.js";
import type { LiveTask, TaskContext } from "./live-task.js";
import { Lane, PartitionMerge } from "./partition-merge.js";

/** Twice the time after which the Java client and librdkafka read a topic's partition count again, by default. */
const PRODUCERS_KNOW_AFTER_MS = 600_000;
const LOOK_EVERY_MS = 5000;

interface GrownInput {
  readonly pipeline: string;
  readonly input: string;
  readonly growth: Growth;
  readonly merge: PartitionMerge;
}

/** The inputs of a worker's routers that are merged because their topic has grown, and the end of that. */
export class GrownInputs {
  private readonly grown: readonly GrownInput[];

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    tasks: readonly LiveTask[],
    context: TaskContext,
  ) {
    const firstOfGroups = tasks.filter(({ at }) => at.index === 0);
    this.grown = firstOfGroups.flatMap(({ at: { pipeline, group } }) =>
      Object.entries(group.inputs).flatMap(([input, { growth }]) => {
        if (!growth) return [];
        const lanes = tasks.flatMap((live) => {
          const source = live.at.group === group ? live.task.source(input) : undefined;
          return source ? [new Lane(live, source, live.at.index < growth.from)] : [];
        });
        return [{ pipeline: pipeline.name, input, growth, merge: new PartitionMerge(attempt, lanes, context) }];
      }),
    );
  }

  get merges(): PartitionMerge[] {
    return this.grown.map(({ merge }) => merge);
  }

  /** Returns once no key can move any more. With several workers it throws `Replan`, to have the routers spread again. */
  async finish(): Promise<void> {
    await Promise.all(this.grown.map((each) => this.finishOne(each)));
    if (this.grown.length > 0 && this.plan.workers > 1)
      throw new Replan("the keys of a topic that grew have all moved, so its partitions are dealt out again");
  }

  private async finishOne({ pipeline, input, growth, merge }: GrownInput): Promise<void> {
    const { store, names, signal, log } = this.attempt;
    log.info({ pipeline, input }, "the topic has grown, so its partitions are read in the order of their timestamps");
    await sleep(Math.max(0, growth.seenAt + PRODUCERS_KNOW_AFTER_MS - Date.now()), signal);
    const ends = await merge.ends();
    while (!(await this.hasCommitted(merge.lanes, ends))) await sleep(LOOK_EVERY_MS, signal);
    await store.put(mergedMark(names, pipeline, input, growth), Buffer.from(String(Date.now())));
    merge.stop();
    log.info({ pipeline, input }, "the keys of the topic that grew have all moved");
  }

  /** The group's offsets alone could be from before a rewind. */
  private async hasCommitted(lanes: readonly Lane[], ends: readonly number[]): Promise<boolean> {
    const { retrier, connections, names } = this.attempt;
    if (lanes.some(({ source }, index) => source.state.position < ends[index])) return false;
    const offsets = await Promise.all(
      lanes.map(({ at }) => retrier.retry(() => connections.broker.committedOffset(names.consumerGroup, at))),
    );
    return offsets.every((offset, index) => (offset ?? 0) >= ends[index]);
  }
}
