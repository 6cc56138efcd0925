import { deploymentOf, isManifest } from "../../checkpoint/checkpoint-folder.js";
import { type Placement, type Plan, placements } from "../../plan/plan.js";
import { Fatal } from "../../ports/errors.js";
import type { Attempt } from "../context/attempt.js";
import { maySkip } from "../input/gap.js";
import type { PlanLog } from "./plan-log.js";
import { findGaps } from "./survey.js";

/** The tasks whose state a deployment goes on from, and the checkpoints of theirs that do not count. */
export interface NewestState extends Pick<Plan, "pipelines" | "rolledBack"> {
  /** The rollback or rewind that was given up for it, and why. */
  readonly givenUp?: { readonly kind: "rollback" | "rewind"; readonly cause: string };
}

/**
 * That of `newest`, unless a rollback or a rewind got as far as its plan and can never be completed. Then it is the
 * state that this was to replace, so that a failed attempt closes no way that was open before it.
 */
export async function newestWholeState(attempt: Attempt, log: PlanLog, newest: Plan): Promise<NewestState> {
  const rolledBackIn = newest.rolledBack.at(-1)?.[1] ?? 0;
  const isRollback = rolledBackIn >= newest.originSince;
  const rewound = placements(newest.pipelines).filter(
    ({ group }) => group.seed?.savepoint !== undefined && group.formed >= newest.originSince,
  );
  if (!isRollback && rewound.length === 0) return newest;
  const isBefore = (plan: Plan): boolean => plan.originSince < newest.originSince;
  const planBefore = async (): Promise<Plan | undefined> => (await log.backTo(isBefore)).find(isBefore);
  const keys = (await attempt.store.list(`${attempt.names.checkpoints}/`)).filter(isManifest);
  const checkpointsOf = ({ pipeline, group, index }: Placement): string[] => {
    const folder = `${attempt.names.groupFolder(pipeline.name, group)}/${index}/`;
    return keys.filter((key) => key.startsWith(folder)).map((key) => key.slice(folder.length));
  };

  if (isRollback) {
    const unfinished = placements(newest.pipelines).filter((at) =>
      checkpointsOf(at).every((name) => deploymentOf(name) < rolledBackIn),
    );
    const cause = await obstacle(async () => {
      const gaps = await findGaps(attempt, newest, unfinished);
      return gaps.find((gap) => gap.replayed || !newest.transactional)?.cause;
    });
    const before = cause && (await planBefore());
    return before ? { ...withoutRollback(newest, before), givenUp: { kind: "rollback", cause } } : newest;
  }

  // What was cleared away, a day after the rewind, is no way back.
  if (keys.every((key) => deploymentOf(key.slice(key.lastIndexOf("/") + 1)) >= newest.originSince)) return newest;
  const gaps = await findGaps(attempt, newest, rewound).catch(unlessFatal);
  const gap = gaps?.find((each) => each.atSavepoint && !maySkip(attempt, each));
  const before = gap && (await planBefore());
  if (!before) return newest;
  const earlier = await newestWholeState(attempt, log, before);
  const tasks = placements(earlier.pipelines);
  const isWhole =
    tasks.every((at) => checkpointsOf(at).length > 0) &&
    (await findGaps(attempt, earlier, tasks).catch(unlessFatal))?.every((each) => maySkip(attempt, each));
  return isWhole ? { ...earlier, givenUp: { kind: "rewind", cause: gap.cause } } : newest;
}

/** A task that did get through the rollback goes on from there, as those checkpoints are its newest. */
function withoutRollback(newest: Plan, before: Plan): NewestState {
  const laidOutSince = newest.pipelines.filter(
    ({ name, groups }) =>
      groups.some((group) => group.formed >= newest.originSince) || before.pipelines.every((old) => old.name !== name),
  );
  const others = before.pipelines.filter(({ name }) => laidOutSince.every((each) => each.name !== name));
  return { pipelines: [...others, ...laidOutSince], rolledBack: before.rolledBack };
}

function obstacle(find: () => Promise<string | undefined>): Promise<string | undefined> {
  return find().catch((error) => unlessFatal(error) ?? error.message);
}

function unlessFatal(error: unknown): undefined {
  if (!(error instanceof Fatal)) throw error;
  return undefined;
}
