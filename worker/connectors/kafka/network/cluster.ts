import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { type Backoff, backoff } from "../../../../api/support/backoff.js";
import type { TopicPartition } from "../../../runtime/ports/broker.js";
import { Fatal, Unavailable } from "../../../runtime/ports/errors.js";
import type { KafkaConfig } from "../config.js";
import { Code, check, Passing, refusal } from "../protocol/error-codes.js";
import { type Address, metadata, type TopicMetadata } from "../protocol/requests.js";
import { Connection, nameOf } from "./connection.js";
import { Throttles } from "./throttles.js";

/** A broker answers one request of a connection at a time, so work that may wait has a connection of its own. */
export type Lane = "metadata" | "admin" | "poll" | "catch-up" | "produce" | "transaction" | "group";

const RETRY_FOR_MS = 5_000;
const RETRY: Backoff = { initialDelay: 10, maxDelay: 500 };
/** How long a broker that failed a request is passed over when any broker will do. */
const SUSPECT_MS = 15_000;

/** The brokers, the connections to them, and what they last said of each topic. */
export class Cluster {
  readonly throttles = new Throttles();
  private readonly seeds: readonly Address[];
  private readonly connections = new Map<string, Connection>();
  private readonly topics = new Map<string, TopicMetadata>();
  private readonly forgotten = new Set<string>();
  private readonly suspectUntil = new Map<string, number>();
  private readonly closing = new AbortController();
  private nodes: ReadonlyMap<number, Address> = new Map();
  /** Which of the known addresses is asked when any broker will do. It moves on when that one fails. */
  private turn = 0;

  constructor(readonly config: KafkaConfig) {
    if (config.brokers.length === 0) throw new Fatal("no Kafka broker is named. Give at least one, as host:port");
    this.seeds = config.brokers.map(parseAddress);
    setMaxListeners(0, this.closing.signal);
  }

  connection(address: Address, lane: Lane): Connection {
    this.closing.signal.throwIfAborted();
    const key = `${lane} ${nameOf(address)}`;
    let connection = this.connections.get(key);
    if (!connection?.usable) {
      connection = new Connection(address, this.config, {
        unanswered: () => this.suspectUntil.set(nameOf(address), performance.now() + SUSPECT_MS),
        throttled: (apiName, ms) => this.throttles.add(apiName, ms),
      });
      this.connections.set(key, connection);
    }
    return connection;
  }

  /** Returns once no broker throttles that lane. */
  async waitOutThrottles(lane: Lane): Promise<void> {
    for (const [key, connection] of this.connections)
      if (connection.throttledFor > 0 && key.startsWith(`${lane} `)) await connection.waitOutThrottle();
  }

  async askAny<T>(lane: Lane, ask: (connection: Connection) => Promise<T>): Promise<T> {
    const { turn } = this;
    const known = [...this.seeds, ...this.nodes.values()];
    const inTurn = known.map((_, index) => known[(turn + index) % known.length]);
    const sound = inTurn.find((address) => (this.suspectUntil.get(nameOf(address)) ?? 0) <= performance.now());
    try {
      return await ask(this.connection(sound ?? inTurn[0], lane));
    } catch (error) {
      if (this.turn === turn) this.turn++;
      throw error;
    }
  }

  /** Asks once about these topics, or about all with null. A missing topic comes back with its error code. */
  async refresh(names: readonly string[] | null): Promise<readonly TopicMetadata[]> {
    const answer = await this.askAny("metadata", (connection) => connection.send(metadata(names)));
    if (answer.nodes.size > 0) this.nodes = answer.nodes;
    return names === null ? answer.topics : answer.topics.map((topic) => this.learn(topic));
  }

  /** What is known of a topic that exists, asking if nothing is. */
  async topic(name: string): Promise<TopicMetadata> {
    let topic = this.topics.get(name);
    if (!topic || this.forgotten.has(name)) [topic] = await this.refresh([name]);
    check(topic.error, `use topic ${name}`);
    return topic;
  }

  /** Makes the next `topic` ask again. */
  forget(name: string): void {
    this.forgotten.add(name);
  }

  leaderOf(topic: TopicMetadata, partition: number): Address {
    const leader = topic.leaders[partition];
    const address = leader && this.nodes.get(leader.node);
    if (address) return address;
    this.forget(topic.name);
    throw refusal(leader ? Code.noLeader : Code.unknownTopic, `use ${topic.name} partition ${partition}`);
  }

  /** Asks a partition's leader, following it when it moves. */
  askLeader<T>(at: TopicPartition, ask: (connection: Connection) => Promise<T>): Promise<T> {
    return this.retry(async () => {
      const leader = this.leaderOf(await this.topic(at.topic), at.partition);
      try {
        return await ask(this.connection(leader, "admin"));
      } catch (error) {
        this.forget(at.topic);
        throw error;
      }
    });
  }

  /** Repeats `attempt` while it throws `Passing`, until the deadline on `performance.now()`. */
  async retry<T>(attempt: () => Promise<T>, deadline: number = performance.now() + RETRY_FOR_MS): Promise<T> {
    for (let failures = 0; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        // Always a second try: the first may have used up the time on one silent broker.
        if (!(error instanceof Passing) || (failures > 0 && performance.now() >= deadline)) throw error;
        // Back-to-back commits routinely find the last one's markers still being written, which takes milliseconds.
        const pause = error.code === Code.concurrentTransactions ? 1 + failures / 2 : backoff(failures + 1, RETRY);
        await this.pause(Math.min(pause, RETRY.maxDelay));
      }
    }
  }

  close(): void {
    const reason = new Unavailable("BrokerClosed", "the Kafka client is closed");
    this.closing.abort(reason);
    for (const connection of this.connections.values()) connection.close(reason);
    this.connections.clear();
  }

  /**
   * A broker that was cut off or frozen tells of old leaders, itself among them, and would take writes it cannot keep.
   * So a topic's leader epochs and partition count never go back.
   */
  private learn(told: TopicMetadata): TopicMetadata {
    if (told.error !== Code.none) {
      this.forget(told.name);
      return told;
    }
    const known = this.topics.get(told.name);
    const leaders = [...told.leaders];
    for (const [partition, leader] of known?.id === told.id ? known.leaders.entries() : []) {
      if (partition >= leaders.length || leaders[partition].epoch < leader.epoch) leaders[partition] = leader;
    }
    if (leaders.some((leader, partition) => leader !== told.leaders[partition])) this.turn++;
    const topic = { ...told, leaders };
    this.topics.set(topic.name, topic);
    this.forgotten.delete(topic.name);
    return topic;
  }

  private async pause(ms: number): Promise<void> {
    const { signal } = this.closing;
    await sleep(ms, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
}

function parseAddress(text: string): Address {
  const match = /^(?:\[([0-9a-f:.]+)\]|([^\s:/@,[\]]+))(?::(\d{1,5}))?$/i.exec(text.trim());
  const port = Number(match?.[3] ?? 9092);
  if (!match || port < 1 || port > 65535) {
    const shown = text.replace(/^.*@/s, "…@"); // a pasted URL may hold a password
    throw new Fatal(`"${shown}" is not the address of a Kafka broker. Write it as host:port`);
  }
  return { host: match[1] ?? match[2], port };
}
