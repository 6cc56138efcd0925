import type { Message } from "../../ports/broker.js";
import type { IdempotentSink, SinkRecord } from "../../ports/sink.js";

const BYTES_PER_MESSAGE = 64;

/** What the next transaction will hold, and what goes to the sinks once it is committed. */
export class PendingTransaction {
  messages = new Map<string, Message[]>();
  sinkRecords = new Map<IdempotentSink, SinkRecord[]>();
  bytes = 0;
  /** It is full, too, with this many bytes for the journal. */
  journalLimit = Number.POSITIVE_INFINITY;
  private journalBytes = 0;

  /** @param limit With this many bytes waiting, the worker commits early, and reads nothing more until it can. */
  constructor(public limit: number) {}

  get full(): boolean {
    return this.bytes >= this.limit || this.journalBytes >= this.journalLimit;
  }

  add(topic: string, message: Message): void {
    this.bytes += (message.value?.length ?? 0) + BYTES_PER_MESSAGE;
    for (const [name, value] of message.headers ?? []) this.bytes += name.length + (value?.length ?? 0);
    if (!this.messages.get(topic)?.push(message)) this.messages.set(topic, [message]);
  }

  addToSink(sink: IdempotentSink, record: SinkRecord): void {
    this.bytes += record.json.length + BYTES_PER_MESSAGE;
    if (!this.sinkRecords.get(sink)?.push(record)) this.sinkRecords.set(sink, [record]);
  }

  /** Counts bytes that will be added to the journal when the transaction is closed. */
  reserve(bytes: number): void {
    this.bytes += bytes;
    this.journalBytes += bytes;
  }

  take(): Pick<PendingTransaction, "messages" | "sinkRecords"> {
    const { messages, sinkRecords } = this;
    this.messages = new Map();
    this.sinkRecords = new Map();
    this.bytes = 0;
    this.journalBytes = 0;
    return { messages, sinkRecords };
  }
}
