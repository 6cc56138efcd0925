import { Fatal } from "../../../ports/errors.js";
import type { Attempt } from "../../context/attempt.js";
import { incarnationId, Names } from "../../context/names.js";
import { IncarnationLog } from "./incarnation-log.js";
import { retire } from "./retire.js";

/** A deleted job's last errand. Throws `Fatal` if it leaves the checkpoints and topics, as they are its last state. */
export async function cleanUp(attempt: Attempt, keepLastState: boolean): Promise<void> {
  const { names, store, retrier, connections, assignment } = attempt;
  const namesOf = (uid: string): Names => new Names({ ...assignment.job, uid });
  const lastState = await retire(attempt, names.incarnation, !keepLastState);
  if (lastState?.kind === "checkpoints") {
    const { folder, internalTopics } = namesOf(lastState.state.uid);
    throw new Fatal(
      `no savepoint has the job's last state, so ${store.url}/${folder} and the topics that begin with ` +
        `${internalTopics} stay for a later job of this name`,
    );
  }
  const earlierOwners = lastState?.kind === "none" ? [] : await findEarlierOwners(attempt);
  await Promise.all(
    [names, ...earlierOwners.map(namesOf)].flatMap(({ folder, internalTopics }) => [
      store.list(`${folder}/`).then(store.delete),
      retrier.retry(async () => connections.broker.deleteTopics(await connections.broker.listTopics(internalTopics))),
    ]),
  );
}

/** The uids of the predecessors that have handed the job's checkpoints down to it. */
async function findEarlierOwners(attempt: Attempt): Promise<string[]> {
  const log = await IncarnationLog.open(attempt);
  const { adopted, predecessors = [] } = (await log.find(attempt.names.incarnation)) ?? {};
  if (!adopted) return [];
  const since = predecessors.slice(0, predecessors.indexOf(incarnationId(adopted.uid)));
  const between = await Promise.all(since.map((id) => log.find(id)));
  return [adopted.uid, ...between.flatMap((each) => (each?.adopted?.uid === adopted.uid ? each.uid : []))];
}
