import type { Cluster } from "../network/cluster.js";
import { Code, check, Refused } from "../protocol/error-codes.js";
import { initProducerId } from "../protocol/requests.js";
import { type Commit, checkPartitions, type GroupOffsets, type Guarantee, writeDeadline } from "./kafka-producer.js";
import { Sender } from "./sender.js";

/** Idempotent writes, and then the group's offsets. */
export class AtLeastOnce implements Guarantee {
  readonly markers = 0;
  private warnedOfMembers = false;

  static async open(cluster: Cluster): Promise<AtLeastOnce> {
    const request = initProducerId(undefined, cluster.config.transactionTimeoutMs);
    const identity = await cluster.retry(async () => {
      const { error, ...identity } = await cluster.askAny("metadata", (connection) => connection.send(request));
      check(error, "start an idempotent producer");
      return identity;
    }, writeDeadline(cluster));
    return new AtLeastOnce(cluster, new Sender(cluster, undefined, identity));
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly sender: Sender,
  ) {}

  async prepare(): Promise<boolean> {
    return false;
  }

  async write({ deliveries, group, deadline }: Commit): Promise<void> {
    await this.cluster.retry(() => this.sender.send(deliveries), deadline);
    if (group) await this.commitOffsets(group, deadline);
  }

  private async commitOffsets({ coordinator, topics }: GroupOffsets, deadline: number): Promise<void> {
    const groupId = coordinator.id;
    try {
      await coordinator.ask(deadline, async (connection) => {
        const answer = await connection.call("OffsetCommit", { groupId, groupGenerationId: -1, memberId: "", topics });
        checkPartitions(answer.responses, (topic) => `commit offsets of ${topic} for group ${groupId}`);
      });
    } catch (error) {
      // The offsets serve lag tools only, so a stray consumer in the group must not stop the job.
      if (!(error instanceof Refused && error.code === Code.unknownMember)) throw error;
      if (this.warnedOfMembers) return;
      this.warnedOfMembers = true;
      this.cluster.config.log?.("warn", `a consumer has joined group ${groupId}. Its lag is wrong until that leaves`);
    }
  }
}
