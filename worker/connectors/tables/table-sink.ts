import { setTimeout } from "node:timers/promises";
import { type Backoff, backoff } from "../../../api/support/backoff.js";
import { Fatal, Unavailable } from "../../runtime/ports/errors.js";
import { Notify } from "../../runtime/ports/notify.js";
import type { IdempotentSink, SinkContext, SinkRecord } from "../../runtime/ports/sink.js";
import { CHECK_MS, type Table } from "./table.js";

export interface Batching {
  /** The most rows in one insert. */
  batchSize: number;
  /** The most milliseconds that a row waits for others. */
  flushInterval: number;
  /** How often a failed request is repeated before it is reported. */
  retries: number;
  /** Milliseconds for one request. */
  timeout: number;
  /** The sink is `full` while about this much is not yet stored. */
  maxWaitingBytes?: number;
}

interface Insert {
  readonly entries: SinkRecord[];
  readonly since: number;
  /** Called with nothing once it is stored. */
  readonly waiters: ((error?: Error) => void)[];
  bytes: number;
  /** It takes no more rows, and is due. */
  sealed: boolean;
}

const RETRIES: Backoff = { initialDelay: 100, maxDelay: 2000 };
/** Roughly what an entry costs beside its text. */
const ENTRY_OVERHEAD_BYTES = 150;
/** One insert holds at most this share of the waiting bytes, so that the next fills while it is under way. */
const INSERTS_WHEN_FULL = 4;

/** Stores the records of an output in a table, batch by batch and in order. */
export class TableSink implements IdempotentSink {
  readonly durable = true;
  failures = 0;
  private readonly maxWaitingBytes: number;
  /** Oldest first. One leaves only when the server has confirmed it. */
  private readonly inserts: Insert[] = [];
  private waitingBytes = 0;
  private failuresInARow = 0;
  private failure: string | undefined;
  private readonly work = new Notify();
  /** Apart from `work`, so that writes do not cut short the pause after a failure. */
  private readonly closing = new Notify();
  private shown: string | undefined;
  private closed = false;
  private readonly running: Promise<void>;

  constructor(
    private readonly table: Table,
    private readonly config: Batching,
    private readonly onWarning: SinkContext["onWarning"] = () => {},
  ) {
    this.maxWaitingBytes = config.maxWaitingBytes ?? 32 << 20;
    this.running = this.run();
  }

  get full(): boolean {
    return this.waitingBytes >= this.maxWaitingBytes;
  }

  get problem(): string | undefined {
    const { retries, flushInterval, timeout } = this.config;
    if (this.failuresInARow > 0) return this.failuresInARow > retries ? this.failure : undefined;
    const waited = this.inserts.length > 1 ? performance.now() - this.inserts[0].since : 0;
    if (waited <= flushInterval + timeout) return undefined;
    const { store, name } = this.table;
    return `${store} is slow: rows for the table ${name} have waited over ${flushInterval + timeout} ms`;
  }

  async ready(): Promise<void> {
    const { table } = this;
    const inspected = table.inspect().catch((error: unknown) => {
      if (error instanceof Fatal) throw new Fatal(table.explain(error));
      if (table.mustBeKnown) throw new Unavailable(`${table.store}Failing`, table.explain(error));
    });
    await (table.mustBeKnown ? inspected : Promise.race([inspected, setTimeout(CHECK_MS, undefined, { ref: false })]));
  }

  misfit(json: string): string | undefined {
    return this.table.misfit(json);
  }

  write(entries: readonly SinkRecord[]): void {
    for (const entry of entries) {
      let insert = this.inserts.at(-1);
      if (!insert || insert.sealed) {
        insert = { entries: [], since: performance.now(), waiters: [], bytes: 0, sealed: false };
        this.inserts.push(insert);
      }
      const bytes = entry.json.length + entry.version.length + ENTRY_OVERHEAD_BYTES;
      insert.entries.push(entry);
      insert.bytes += bytes;
      this.waitingBytes += bytes;
      insert.sealed =
        insert.entries.length >= this.config.batchSize || insert.bytes * INSERTS_WHEN_FULL >= this.maxWaitingBytes;
    }
    this.work.notify();
  }

  async flushed(): Promise<void> {
    const last = this.inserts.at(-1);
    if (!last) return;
    if (this.closed) throw this.closedEarly();
    last.sealed = true;
    this.work.notify();
    await new Promise<void>((resolve, reject) => last.waiters.push((error) => (error ? reject(error) : resolve())));
  }

  async close(): Promise<void> {
    this.closed = true;
    this.work.notify();
    this.closing.notify();
    for (const { waiters } of this.inserts) for (const waiter of waiters.splice(0)) waiter(this.closedEarly());
    await this.table.close();
    await this.running;
  }

  private async run(): Promise<void> {
    while (!this.closed) {
      try {
        // After any failure too: the table may have been dropped or changed.
        await this.table.prepare();
        this.showWarning();
        if (this.inserts.length === 0) this.failuresInARow = 0;
        while (!this.closed) await this.step();
      } catch (error) {
        this.failure = this.table.explain(error);
        this.failures++;
        await this.closing.wait(backoff(++this.failuresInARow, RETRIES));
      }
    }
  }

  /** Stores the oldest insert, or waits until it is due. */
  private async step(): Promise<void> {
    const insert = this.inserts.at(0);
    if (!insert) return this.work.wait();
    const dueIn = insert.since + this.config.flushInterval - performance.now();
    if (!insert.sealed && dueIn > 0) return this.work.wait(dueIn);
    insert.sealed = true;
    await this.table.insert(insert.entries);
    this.showWarning();
    this.inserts.shift();
    this.waitingBytes -= insert.bytes;
    this.failuresInARow = 0;
    for (const waiter of insert.waiters) waiter();
  }

  private showWarning(): void {
    const { warning } = this.table;
    if (warning?.message !== this.shown) this.onWarning(warning);
    this.shown = warning?.message;
  }

  private closedEarly(): Error {
    return new Error(`the ${this.table.store} output was closed before everything was stored`);
  }
}
