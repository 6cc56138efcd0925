import { Fatal } from "../../../ports/errors.js";
import type { Attempt } from "../../context/attempt.js";
import { Names } from "../../context/names.js";
import { IncarnationLog } from "./incarnation-log.js";
import { retire } from "./retire.js";

/** A deleted job's last errand. Throws `Fatal` if it leaves the checkpoints and topics, as they are its last state. */
export async function cleanUp(attempt: Attempt, keepLastState: boolean): Promise<void> {
  const { names, store, retrier, connections, assignment } = attempt;
  const lastState = await retire(attempt, names.incarnation, !keepLastState);
  const incarnation = await (await IncarnationLog.open(attempt)).find(names.incarnation);
  const state = new Names(assignment.job, lastState?.kind === "none" ? undefined : incarnation?.adopted?.uid);
  if (lastState?.kind === "checkpoints") {
    throw new Fatal(
      `no savepoint has the job's last state, so ${store.url}/${state.folder} and the topics that begin with ` +
        `${state.internalTopics} stay for a later job of this name`,
    );
  }
  const { broker } = connections;
  await Promise.all([
    ...[...new Set([names.folder, state.folder])].map((folder) => store.list(`${folder}/`).then(store.delete)),
    retrier.retry(async () => broker.deleteTopics(await broker.listTopics(state.internalTopics))),
  ]);
}
