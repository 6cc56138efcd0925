import { hash } from "../../../cli/generators/random.js";
import type { TopicPartition } from "../../../worker/runtime/ports/broker.js";
import type { World } from "../world.js";
import type { Entry, LedgerOptions } from "./ledger.js";

const ACCOUNTS = ["a", "b", "c", "d"];
/** A history that waits for long would otherwise spend its time on records. */
const MOST_ENTRIES = 90;

export interface StoredEntry extends Entry, TopicPartition {
  readonly offset: number;
}

/** The ledger's producer and its topics, with what Kafka does to them: retention, compaction and growth. */
export class Input {
  /** Entry `n` is at `n - 1`. */
  readonly entries: StoredEntry[] = [];
  readonly topics: readonly string[];
  private flowing = true;

  constructor(
    private readonly world: World,
    { table }: LedgerOptions,
    partitions: number,
  ) {
    this.topics = table ? ["entries", "owners"] : ["entries"];
    for (const topic of this.topics) world.kafka.create(topic, partitions);
    this.flow();
  }

  get partitions(): number {
    return this.world.kafka.info("entries").partitions;
  }

  send(account = this.world.random.pick(ACCOUNTS), poison?: true): void {
    const { kafka, random } = this.world;
    const partition = Math.floor(hash(this.partitions, account.charCodeAt(0)) * this.partitions);
    const time = Math.max(Date.now(), (this.entries.at(-1)?.time ?? 0) + 1);
    const entry = { account, n: this.entries.length + 1, time, poison };
    const [, end] = kafka.append("entries", { key: account, partition, value: JSON.stringify(entry) });
    this.entries.push({ ...entry, topic: "entries", partition, offset: end - 1 });
    if (this.topics.includes("owners") && random.chance(0.4))
      kafka.append("owners", { key: account, partition, value: JSON.stringify({ account }) });
  }

  /** Stops the flow after one more entry for each account, whose balance then shows the account's state. */
  close(): void {
    this.flowing = false;
    for (const account of ACCOUNTS) this.send(account);
  }

  grow(): void {
    const to = this.partitions + 1;
    for (const topic of this.topics) this.world.kafka.grow(topic, to);
  }

  /** Deletes the entries of a partition before an offset, and returns them. */
  expire(partition: number, before: number): StoredEntry[] {
    const log = this.world.kafka.log({ topic: "entries", partition });
    const gone = this.entries.filter(
      (it) => it.partition === partition && it.offset >= log.start && it.offset < before,
    );
    log.start = Math.max(log.start, before);
    return gone;
  }

  /** Removes the table's records before an offset that a later one replaces, and returns their offsets. */
  compact(partition: number, before: number): number[] {
    const { entries } = this.world.kafka.log({ topic: "owners", partition });
    const isReplaced = (offset: number) => entries.slice(offset + 1).some(({ key }) => key === entries[offset].key);
    const gone = [...entries.keys()].filter((offset) => offset < before && entries[offset].value && isReplaced(offset));
    for (const offset of gone) entries[offset] = { ...entries[offset], value: undefined };
    return gone;
  }

  private flow(): void {
    if (!this.flowing || this.entries.length >= MOST_ENTRIES) return;
    const { clock, random } = this.world;
    for (let left = random.integer(1, 3); left > 0; left--) this.send();
    clock.after(random.integer(50, 1200), () => this.flow());
  }
}
