/** What an incarnation has committed. Its workers must be fenced, and its clean-up may delete the evidence at any moment. */
import { setMaxListeners } from "node:events";
import { type Checkpoint, isManifest } from "../../../checkpoint/checkpoint-folder.js";
import type { TaskHead } from "../../../checkpoint/task-state.js";
import { type Placement, type Plan, placements } from "../../../plan/plan.js";
import type { TopicPartition } from "../../../ports/broker.js";
import { Fatal } from "../../../ports/errors.js";
import { decodeValue } from "../../../state/codec.js";
import { sleep } from "../../../support/timing.js";
import type { Step } from "../../../task/steps.js";
import type { Attempt } from "../../context/attempt.js";
import { Retrier } from "../../context/retrier.js";
import { type JournalRecord, readJournal } from "../../input/journal-reader.js";
import { withSavepoint } from "../open-savepoint.js";

const LOOK_FOR_DELETION_MS = 1000;

interface SavedTask {
  readonly at: Placement;
  readonly checkpoint: Checkpoint;
}

/** Each worker's first commit writes to the journals. */
export async function hasCommitted(attempt: Attempt): Promise<boolean> {
  const { retrier, connections, names } = attempt;
  const topics = await retrier.retry(async () =>
    connections.broker.describe(await connections.broker.listTopics(names.internalTopics)),
  );
  const journals = [...topics]
    .filter(([topic]) => topic.endsWith(".journal"))
    .flatMap(([topic, { partitions }]) =>
      Array.from({ length: partitions }, (_, partition) => ({ topic, partition, offset: 0 })),
    );
  return (await journalsHold(attempt, journals, () => true)) ?? false;
}

/** Whether the savepoint is known to hold all that the incarnation did. `plan` is its last, unless that was deleted. */
export function isLastState(attempt: Attempt, path: string, plan: Plan | undefined): Promise<boolean> {
  return withSavepoint(attempt, path, async (savepoint) => {
    const tasks = await Promise.all(
      placements(savepoint.index.pipelines).map(async (at) => ({
        at,
        checkpoint: await savepoint.checkpoint(at.pipeline.name, at.group.name, at.index),
      })),
    );
    if (plan && tasks.some(({ checkpoint }) => checkpoint.deployment !== plan.deployment)) return false;
    const wentOn = plan && (await (plan.transactional ? journalsGoOn : checkpointsGoOn)(attempt, tasks));
    return wentOn === undefined ? groupStandsAt(attempt, tasks) : !wentOn;
  });
}

function journalsGoOn(attempt: Attempt, tasks: readonly SavedTask[]): Promise<boolean | undefined> {
  const journals = tasks.map(({ at, checkpoint }) => ({
    ...attempt.names.journal(at),
    offset: checkpoint.journalOffset,
  }));
  // Marks and empty frames still reach a task while input is paused. Any others follow from a step of their sender.
  const matters = (step: Step): boolean => (step.step === "read" ? step.input !== undefined : step.step !== "senders");
  return journalsHold(attempt, journals, ({ steps }) => steps.some(matters));
}

/** Without a journal the newest checkpoint is the last state. Undefined if the checkpoints are gone. */
async function checkpointsGoOn({ store, names }: Attempt, tasks: readonly SavedTask[]): Promise<boolean | undefined> {
  const manifests = (await store.list(`${names.checkpoints}/`)).filter(isManifest);
  const newest = tasks.map(({ at }) =>
    manifests.findLast((key) => key.startsWith(`${names.groupFolder(at.pipeline.name, at.group)}/${at.index}/`)),
  );
  if (newest.includes(undefined)) return undefined;
  return tasks.some(({ checkpoint }, index) => !newest[index]?.endsWith(checkpoint.name));
}

/**
 * The consumer group outlives a clean-up. Its offsets expire in the order in which they were committed, so while one
 * is left, so is any that has moved since.
 */
async function groupStandsAt({ retrier, connections, names }: Attempt, tasks: readonly SavedTask[]): Promise<boolean> {
  const saved = new Map<string, { at: TopicPartition; positions: number[] }>();
  for (const { at: task, checkpoint } of tasks) {
    for (const { topic, position } of (decodeValue(checkpoint.head) as TaskHead).sources.values()) {
      if (!topic) continue;
      // Pipelines that share a topic share its offset, which is then that of one of them.
      const name = `${topic.name}/${task.index}`;
      const positions = [...(saved.get(name)?.positions ?? []), position];
      saved.set(name, { at: { topic: topic.name, partition: task.index }, positions });
    }
  }
  const agreements = await Promise.all(
    [...saved.values()].map(async ({ at, positions }) => {
      const offset = await retrier.retry(() => connections.broker.committedOffset(names.consumerGroup, at));
      return offset === undefined ? undefined : positions.includes(offset);
    }),
  );
  return agreements.includes(true) && !agreements.includes(false);
}

/** Whether a record from the offsets on `matches`, or was trimmed away. Undefined if a journal is gone. */
async function journalsHold(
  attempt: Attempt,
  journals: readonly (TopicPartition & { readonly offset: number })[],
  matches: (record: JournalRecord) => boolean,
): Promise<boolean | undefined> {
  const over = new AbortController();
  const signal = AbortSignal.any([attempt.signal, over.signal]);
  setMaxListeners(0, signal);
  const reading = { ...attempt, signal, retrier: new Retrier(signal, attempt.log) };
  const topics = [...new Set(journals.map(({ topic }) => topic))];
  const allExist = async (): Promise<boolean> =>
    (await attempt.retrier.retry(() => attempt.connections.broker.describe(topics))).size === topics.length;
  // A reader would wait for a deleted topic for ever.
  const deleted = async (): Promise<undefined> => {
    while (await allExist()) await sleep(LOOK_FOR_DELETION_MS, signal);
  };
  const search = async (): Promise<boolean | undefined> => {
    const stopAtMatch = async (record: JournalRecord): Promise<void> => {
      if (matches(record)) throw new Found();
    };
    try {
      await Promise.all(journals.map(({ offset, ...at }) => readJournal(reading, at, offset, "end", stopAtMatch)));
      return false;
    } catch (error) {
      if (error instanceof Found) return true;
      if (error instanceof Fatal) return (await allExist()) || undefined;
      throw error;
    }
  };
  try {
    return await Promise.race([search(), deleted()]);
  } finally {
    over.abort();
  }
}

class Found extends Error {}
