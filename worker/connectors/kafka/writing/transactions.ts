import { Fenced, Unavailable } from "../../../runtime/ports/errors.js";
import type { Cluster } from "../network/cluster.js";
import { Code, check, Passing, Refused } from "../protocol/error-codes.js";
import { describeTransaction, initProducerId, type ProducerIdentity, topicRuns } from "../protocol/requests.js";
import { Coordinator } from "./coordinator.js";
import { type Commit, checkPartitions, type Guarantee, writeDeadline } from "./kafka-producer.js";
import { Sender } from "./sender.js";
import { settle } from "./settle.js";

/** Each of these may mean that another producer took the id, or only that the coordinator gave up on this one. */
const LOST_HOLD: ReadonlySet<number> = new Set([
  Code.staleEpoch,
  Code.producerFenced,
  Code.invalidTransactionState,
  Code.unknownProducerMapping,
]);

/** One transaction for each commit, in three round trips: enlist, write, end. */
export class Transactions implements Guarantee {
  readonly markers = 1;
  private readonly coordinator: Coordinator;
  private identity: ProducerIdentity = { producerId: -1, producerEpoch: -1 };

  /** The coordinator answers CONCURRENT_TRANSACTIONS until the last holder's markers are written everywhere. */
  static async open(cluster: Cluster, id: string): Promise<Transactions> {
    const transactions = new Transactions(cluster, id);
    await transactions.takeEpoch(writeDeadline(cluster), undefined);
    return transactions;
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly id: string,
  ) {
    this.coordinator = new Coordinator(cluster, "transaction", id);
  }

  /** Transactions of one epoch look alike, so a late copy of an EndTxn would commit half of the next. */
  async prepare(deadline: number): Promise<boolean> {
    if (!this.coordinator.hasStrayRequest) return false;
    try {
      await this.takeEpoch(deadline, this.identity);
    } catch (error) {
      throw await this.explain(error, performance.now());
    }
    return true;
  }

  async write(commit: Commit): Promise<void> {
    const began = performance.now();
    try {
      await this.fill(commit);
      await this.end(true, commit.deadline);
    } catch (error) {
      throw await this.explain(error, began);
    }
  }

  private async takeEpoch(deadline: number, held: ProducerIdentity | undefined): Promise<void> {
    const request = initProducerId(this.id, this.cluster.config.transactionTimeoutMs, held);
    this.identity = await this.coordinator.ask(deadline, async (connection) => {
      const { error, ...identity } = await connection.send(request);
      check(error, `take transactional id ${this.id}`);
      return identity;
    });
    this.coordinator.hasStrayRequest = false;
  }

  private async fill(commit: Commit): Promise<void> {
    try {
      await settle([this.writeMessages(commit), this.writeOffsets(commit)]);
    } catch (error) {
      // An open transaction holds up every reader of its partitions. If this fails too, the timeout ends it.
      if (!(error instanceof Passing) && !mayHaveLostHold(error)) await this.end(false, 0).catch(() => {});
      throw error;
    }
  }

  private async writeMessages({ deliveries, deadline }: Commit): Promise<void> {
    if (deliveries.length === 0) return;
    const topics = topicRuns(deliveries).map((run) => ({
      topic: run[0].topic,
      partitions: run.map(({ partition }) => partition),
    }));
    await this.coordinator.ask(deadline, async (connection) => {
      const { errors } = await connection.call("AddPartitionsToTxn", { ...this.holder(), topics });
      checkPartitions(
        errors.map(({ topic, partitionErrors }) => ({ topic, partitions: partitionErrors })),
        (topic) => `write to ${topic} with transactional id ${this.id}`,
      );
    });
    const sender = new Sender(this.cluster, this.id, this.identity);
    await this.cluster.retry(() => sender.send(deliveries), deadline);
  }

  private async writeOffsets({ group, deadline }: Commit): Promise<void> {
    if (!group) return;
    const groupId = group.coordinator.id;
    await this.coordinator.ask(deadline, async (connection) => {
      const { errorCode } = await connection.call("AddOffsetsToTxn", { ...this.holder(), groupId });
      check(errorCode, `commit offsets for group ${groupId} with transactional id ${this.id}`);
    });
    await group.coordinator.ask(deadline, async (connection) => {
      const answer = await connection.call("TxnOffsetCommit", { ...this.holder(), groupId, topics: group.topics });
      checkPartitions(answer.topics, (topic) => `commit offsets of ${topic} for group ${groupId}`);
    });
  }

  private end(commit: boolean, deadline: number): Promise<void> {
    return this.coordinator.ask(deadline, async (connection) => {
      const { errorCode } = await connection.call("EndTxn", { ...this.holder(), transactionResult: commit });
      check(errorCode, `end the transaction of ${this.id}`);
    });
  }

  /**
   * Kafka gives a fenced producer and one whose transaction timed out the same error. Its record of the id tells them
   * apart: a timeout leaves an abort exactly one epoch on, and a new holder moves past that.
   */
  private async explain(error: unknown, began: number): Promise<unknown> {
    const overdue = performance.now() - began >= this.cluster.config.transactionTimeoutMs;
    // That is the answer to a request which arrives while the coordinator is writing the abort.
    if (overdue && error instanceof Refused && error.code === Code.unknownServerError) return this.timedOut(began);
    if (!mayHaveLostHold(error)) return error;
    const fenced = new Fenced(`another producer has taken transactional id ${this.id}`, { cause: error });
    const now = await this.coordinator
      .ask(writeDeadline(this.cluster), async (connection) => {
        const state = await connection.send(describeTransaction(this.id));
        if (state.error !== Code.unknownTransactionalId) check(state.error, `describe transactional id ${this.id}`);
        return state;
      })
      .catch(() => undefined);
    // In doubt, give way: a worker that exits is replaced, but one that takes the id back would fence its successor.
    if (!now) return fenced;
    if (now.error === Code.unknownTransactionalId) return error;
    if (now.producerId !== this.identity.producerId) return fenced;
    const epochsOn = now.producerEpoch - this.identity.producerEpoch;
    if (epochsOn === 0) return error;
    if (!(overdue && epochsOn === 1 && now.state.endsWith("Abort"))) return fenced;
    return this.timedOut(began);
  }

  private timedOut(began: number): Unavailable {
    const { config, throttles } = this.cluster;
    const beganAt = Date.now() - (performance.now() - began);
    const quotas = [...throttles.byQuota].filter(([, { until }]) => until > beganAt).map(([quota]) => quota);
    return new Unavailable(
      "TransactionTimedOut",
      `Kafka aborted the transaction of ${this.id}, which was open for more than the ${config.transactionTimeoutMs} ms ` +
        `of kafka.transactionTimeout${quotas.length > 0 ? `, throttled by the quota ${quotas.join(" and ")}` : ""}`,
    );
  }

  private holder(): ProducerIdentity & { transactionalId: string } {
    return { ...this.identity, transactionalId: this.id };
  }
}

function mayHaveLostHold(error: unknown): boolean {
  return error instanceof Refused && LOST_HOLD.has(error.code);
}
