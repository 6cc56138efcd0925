import type { Cluster } from "../network/cluster.js";
import type { Connection } from "../network/connection.js";
import { Code, ConnectionLost, check, Passing } from "../protocol/error-codes.js";
import type { Address } from "../protocol/requests.js";

/** The broker in charge of a transactional id or a consumer group, wherever it moves. */
export class Coordinator {
  /** Set when a request went unanswered. A copy of it may still be on its way to the broker. */
  hasStrayRequest = false;
  private address: Address | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly kind: "transaction" | "group",
    readonly id: string,
  ) {}

  ask<T>(deadline: number, ask: (connection: Connection) => Promise<T>): Promise<T> {
    return this.cluster.retry(async () => {
      const address = this.address ?? (await this.find());
      this.address = address;
      try {
        return await ask(this.cluster.connection(address, this.kind));
      } catch (error) {
        if (error instanceof ConnectionLost) this.hasStrayRequest = true;
        if (error instanceof Passing && error.code !== Code.concurrentTransactions) this.address = undefined;
        throw error;
      }
    }, deadline);
  }

  private async find(): Promise<Address> {
    const isGroup = this.kind === "group";
    const { errorCode, coordinator } = await this.cluster.askAny("metadata", (connection) =>
      connection.call("GroupCoordinator", { groupId: this.id, coordinatorType: isGroup ? 0 : 1 }),
    );
    check(errorCode, `use ${isGroup ? "consumer group" : "transactional id"} ${this.id}`);
    return { host: coordinator.host, port: coordinator.port };
  }
}
