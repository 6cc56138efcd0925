import type { Errand } from "../../../../api/protocol/worker-protocol.js";
import { isManifest } from "../../checkpoint/checkpoint-folder.js";
import type { GroupPlan, Plan } from "../../plan/plan.js";
import { Fatal } from "../../ports/errors.js";
import { type Attempt, CHECKPOINTS_TO_RELY_ON, ROLLBACK_WINDOW_MS } from "../context/attempt.js";
import { cleanUp } from "./incarnations/clean-up.js";
import type { PlanLog } from "./plan-log.js";

/** Captures the deployment that formed the group. */
const GROUP_TOPIC = /\.(\d+)\.(?:journal|inbox)$/;

export async function runErrand(attempt: Attempt, errand: Errand): Promise<void> {
  if (errand.kind === "cleanup") return cleanUp(attempt, errand.keepLastState ?? false);
  const { store, names } = attempt;
  const own = `${store.url}/${names.savepoints}/`;
  for (const path of errand.paths) {
    const folder = path.slice(own.length);
    if (!path.startsWith(own) || !/^[A-Za-z0-9-]+$/.test(folder))
      throw new Fatal(`${path} is no savepoint under ${own}`);
    await store.delete(await store.list(`${names.savepoints}/${folder}/`));
  }
}

/** Deletes the checkpoints and topics of groups that neither this deployment nor a rollback can need. */
export async function clearOldGroups(attempt: Attempt, log: PlanLog, plan: Plan): Promise<void> {
  const { store, names, connections } = attempt;
  const keys = await store.list(`${names.checkpoints}/`);
  const [folders, topics] = [new Set<string>(), new Set<string>()];
  const keep = (pipeline: string, group: GroupPlan): void => {
    const folder = names.groupFolder(pipeline, group);
    folders.add(folder);
    topics.add(names.groupTopic(pipeline, group, "journal")).add(names.groupTopic(pipeline, group, "inbox"));
    const checkpoints = new Array<number>(group.size).fill(0);
    for (const key of keys.filter((each) => each.startsWith(`${folder}/`) && isManifest(each)))
      checkpoints[Number(key.split("/").at(-2))]++;
    const needsSeed = checkpoints.some((count) => count < CHECKPOINTS_TO_RELY_ON);
    const seeds = needsSeed && group.seed?.savepoint === undefined ? group.seed?.groups : [];
    for (const seed of seeds ?? []) keep(pipeline, seed);
  };
  for (const recent of await log.backTo(({ madeAt }) => Date.now() - madeAt > ROLLBACK_WINDOW_MS)) {
    for (const { name, groups } of recent.pipelines) for (const group of groups) keep(name, group);
  }

  // What a later deployment has formed is not this one's to judge.
  const isOld = (formed: string | undefined): boolean => Number(formed) < plan.deployment;
  const folderOf = (key: string): string => key.split("/").slice(0, -2).join("/");
  await store.delete(keys.filter((key) => !folders.has(folderOf(key)) && isOld(folderOf(key).split(".").at(-1))));
  const existing = await attempt.retrier.retry(() => connections.broker.listTopics(names.internalTopics));
  const unneeded = existing.filter((topic) => !topics.has(topic) && isOld(GROUP_TOPIC.exec(topic)?.[1]));
  if (unneeded.length === 0) return;
  await attempt.retrier.retry(() => connections.broker.deleteTopics(unneeded));
  await store.delete(unneeded.map((topic) => names.topicId(topic)));
}
