import type { Batch, RecordMetadata } from "../../worker/runtime/ports/batch.js";
import type { Message } from "../../worker/runtime/ports/broker.js";
import { bytesOf } from "../../worker/runtime/ports/bytes-as-text.js";
import { Fatal } from "../../worker/runtime/ports/errors.js";
import type { Outcome } from "./comparison.js";
import { sortable } from "./keyed-records.js";
import type { Place } from "./side.js";
import { SortedLines } from "./sorted-lines.js";
import { framingOf, type TopicSide } from "./topic-side.js";

const TRANSACTION_BYTES = 1 << 20;
const MESSAGE_OVERHEAD = 64;

/**
 * Levels two topics whose writers have stopped, by copying to the old one what only the new one has. The new one's
 * writer can then go on in the old one. What is copied is no longer added, so a run that broke off can be repeated.
 */
export class Appender {
  private readonly added = new SortedLines();

  constructor(
    private readonly target: TopicSide,
    private readonly source: TopicSide,
    private readonly transactionalId: string,
  ) {}

  readonly note = ({ partition = 0, offset }: Place): void => {
    this.added.add(`${sortable(partition)} ${sortable(offset)}`);
  };

  /** Throws `Fatal`, before it writes anything, unless the copy makes the topics level. */
  async append(outcome: Outcome): Promise<void> {
    const obstacle = this.obstacleIn(outcome) ?? (await this.misfit()) ?? (await this.activeWriter());
    if (obstacle) throw new Fatal(`nothing was appended: ${obstacle}`);
    if (outcome.added === 0) return;
    const producer = await this.target.connections.broker.producer(this.transactionalId);
    let [messages, size]: [Message[], number] = [[], 0];
    const commit = async (): Promise<void> => {
      if (messages.length > 0) await producer.commit({ messages: new Map([[this.target.name, messages]]) });
      [messages, size] = [[], 0];
    };
    try {
      for await (const [batch, index, partition] of this.records()) {
        messages.push(this.messageOf(batch, index, partition));
        size += batch.ends[index] - batch.starts[index] + MESSAGE_OVERHEAD;
        if (size >= TRANSACTION_BYTES) await commit();
      }
      await commit();
    } finally {
      await producer.close();
    }
  }

  close(): void {
    this.added.close();
  }

  private obstacleIn({ same, missing, changed, unreadable, new: { repeated } }: Outcome): string | undefined {
    const [target, source] = [this.target.name, this.source.name];
    if (unreadable > 0) return "some records cannot be read";
    if (repeated > 0) return `records of ${source} share a key, so --key does not tell which of them ${target} has`;
    if (missing > 0)
      return `${source} lacks ${missing} records of ${target}, which its writer may yet write. Let it run until none is missing`;
    if (changed > 0) return `${changed} records have changed. Mend that, or accept it with --ignore or a tolerance`;
    if (same === 0)
      return "the topics have no record in common, so results from before the range may be lost. Start it earlier";
    return undefined;
  }

  private async misfit(): Promise<string | undefined> {
    const { target, source } = this;
    for await (const [batch, index] of this.records()) {
      const framing = framingOf(batch, index);
      if (batch.metadata?.[index].isTombstone) return `${source.name} has tombstones, which cannot be matched`;
      if (!target.framings.has(framing))
        return `records of ${source.name} have ${framing}, but the readers of ${target.name} are used to ${[...target.framings].join(", ")}`;
    }
    return undefined;
  }

  private async activeWriter(): Promise<string | undefined> {
    for (const { connections, name, bounds } of [this.target, this.source]) {
      for (const [partition, { stable }] of bounds.entries()) {
        if ((await connections.broker.bounds({ topic: name, partition })).end > stable)
          return `${name} partition ${partition} has new records or an open transaction. Stop both writers first`;
      }
    }
    return undefined;
  }

  /** The added records in their order, and the tombstones that follow the first of a partition. */
  private async *records(): AsyncGenerator<[batch: Batch, index: number, partition: number]> {
    const places = this.added.sorted();
    const take = (): number[] | undefined => places.next().value?.split(" ").map(Number);
    let next = take();
    while (next) {
      const [partition, first] = next;
      for await (const batch of this.source.batches(partition, first)) {
        for (let index = 0; index < batch.count; index++) {
          const isAdded = next?.[0] === partition && next[1] === batch.offsets[index];
          if (isAdded) next = take();
          if (isAdded || batch.metadata?.[index].isTombstone) yield [batch, index, partition];
        }
      }
      if (next?.[0] === partition)
        throw new Fatal(`offset ${next[1]} of ${this.source.name} partition ${partition} is no longer there`);
    }
  }

  private messageOf(batch: Batch, index: number, partition: number): Message {
    const { key, headers } = (batch.metadata as RecordMetadata[])[index];
    return {
      key: key === null ? null : bytesOf(key),
      // The reader uses a batch's bytes again.
      value: Buffer.from(batch.bytes.subarray(batch.starts[index], batch.ends[index])),
      headers: headers.map(({ name, value }) => [name, value === null ? null : bytesOf(value)]),
      timestamp: batch.timestamps?.[index],
      partition: this.source.bounds.length === this.target.bounds.length ? partition : undefined,
    };
  }
}
