import type { NeededRights } from "../../runtime/ports/broker.js";
import { createTopic } from "./admin.js";
import type { Cluster } from "./network/cluster.js";
import { Code, check, refusal } from "./protocol/error-codes.js";
import { groupRights, metadata } from "./protocol/requests.js";
import { Coordinator } from "./writing/coordinator.js";

/** Kafka's codes for ACL operations, which are their places in a set of rights. */
const OPERATIONS = { read: 3, write: 4, delete: 6, describe: 8 } as const;
const COORDINATOR_MS = 10_000;

/** Asks the brokers what this user may do. */
export async function checkRights(cluster: Cluster, needed: NeededRights): Promise<void> {
  const { read, write, create, group, trim = [], transactionalId } = needed;
  const names = [...new Set([...read, ...write])];
  const { topics } = await cluster.retry(() =>
    cluster.askAny("metadata", (connection) => connection.send(metadata(names, true))),
  );
  for (const { name, error, rights } of topics) {
    if (error !== Code.unknownTopic) check(error, `describe topic ${name}`);
    if (read.includes(name)) need(rights, "read", `topic ${name}`, Code.topicDenied);
    if (write.includes(name)) need(rights, "write", `topic ${name}`, Code.topicDenied);
    if (trim.includes(name)) need(rights, "delete", `topic ${name}`, Code.topicDenied);
  }
  const isMissing = (name: string): boolean => topics.some((each) => each.name === name && each.error !== Code.none);
  for (const topic of create) if (isMissing(topic.name)) await createTopic(cluster, topic, true);
  if (transactionalId !== undefined) await checkTransactions(cluster, transactionalId);
  if (group !== undefined) await checkGroup(cluster, group);
}

function checkGroup(cluster: Cluster, group: string): Promise<void> {
  return new Coordinator(cluster, "group", group).ask(performance.now() + COORDINATOR_MS, async (connection) => {
    const { error, rights } = await connection.send(groupRights(group));
    check(error, `describe consumer group ${group}`);
    need(rights, "read", `consumer group ${group}`, Code.groupDenied);
  });
}

/** Kafka checks the right to write before it finds that there is nothing to abort, and keeps no record of the id. */
function checkTransactions(cluster: Cluster, transactionalId: string): Promise<void> {
  const coordinator = new Coordinator(cluster, "transaction", transactionalId);
  return coordinator.ask(performance.now() + COORDINATOR_MS, async (connection) => {
    const abort = { transactionalId, producerId: 0, producerEpoch: 0, transactionResult: false };
    const { errorCode } = await connection.call("EndTxn", abort);
    if (errorCode !== Code.unknownProducerMapping) check(errorCode, `use transactional id ${transactionalId}`);
  });
}

function need(rights: number, operation: keyof typeof OPERATIONS, resource: string, code: number): void {
  const has = (name: keyof typeof OPERATIONS): boolean => (rights & (1 << OPERATIONS[name])) !== 0;
  // The resource has just been described, so a set without that right comes from a broker that does not tell.
  if (has("describe") && !has(operation)) throw refusal(code, `${operation} ${resource}`);
}
