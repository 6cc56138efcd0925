import { Fatal } from "../../worker/runtime/ports/errors.js";
import type { LookupService } from "../../worker/runtime/ports/lookups.js";
import type { ObjectStore } from "../../worker/runtime/ports/object-store.js";
import type { IdempotentSink, SinkRecord } from "../../worker/runtime/ports/sink.js";
import type { SocketReader } from "../../worker/runtime/ports/socket-reader.js";
import type { Output } from "../../worker/sdk/outputs.js";
import { type SimulatedProcess, SimulatedServer } from "./network.js";

const SINK_FULL_AT = 200;

/** A simulation of S3. */
export class SimulatedS3 extends SimulatedServer {
  /** By URL. */
  readonly objects = new Map<string, Buffer>();
  uploadedBytes = 0;

  list(prefix: string): string[] {
    return [...this.objects.keys()].filter((url) => url.startsWith(prefix)).sort();
  }

  open(process: SimulatedProcess, url: string): ObjectStore {
    const { objects } = this;
    const call = <T>(name: string, key: string, effect: (at: string) => T) =>
      process.call(this, `${name} ${key}`, () => effect(`${url}/${key}`));
    const put = (at: string, bytes: Uint8Array) => {
      this.uploadedBytes += bytes.length;
      objects.set(at, Buffer.from(bytes));
      return true;
    };
    return {
      url,
      get: (key) => call("get", key, (at) => objects.get(at) && Buffer.from(objects.get(at)!)),
      put: (key, bytes) => call("put", key, (at) => void put(at, bytes)),
      putIfAbsent: (key, bytes) => call("put", key, (at) => !objects.has(at) && put(at, bytes)),
      copy: (from, to) =>
        call("copy", from, (at) => {
          if (!objects.has(at)) throw new Fatal(`there is no ${at} to copy`);
          objects.set(`${url}/${to}`, objects.get(at)!);
        }),
      list: (prefix) => call("list", prefix, (at) => this.list(at).map((each) => each.slice(url.length + 1))),
      delete: (keys) =>
        call("delete", "", () => {
          for (const key of keys) objects.delete(`${url}/${key}`);
        }),
      close() {},
    };
  }
}

/** A simulation of Redis behind its connector: a value gives way only to one that is not older. */
export class SimulatedRedis extends SimulatedServer {
  /** Nothing expires here. */
  readonly values = new Map<string, SinkRecord>();
  private readonly writers: { process: SimulatedProcess; sink: SimulatedSink; newest: Map<string, string> }[] = [];

  /** The keys that running workers hold and keep alive. */
  get renewed(): string[] {
    return this.renewedBy(this.writers.map(({ process }) => process));
  }

  renewedBy(processes: readonly SimulatedProcess[]): string[] {
    const open = this.writers.filter(
      ({ process, sink }) => processes.includes(process) && !process.dead && !sink.closed,
    );
    return open.flatMap(({ newest }) => [...newest.keys()]).sort();
  }

  open(process: SimulatedProcess): IdempotentSink {
    const newest = new Map<string, string>();
    const sink = new SimulatedSink(this, process, (entry) => {
      const { key, version, json, retires } = entry;
      if (!retires) newest.set(key, json);
      else if (newest.get(key) === json) newest.delete(key);
      if (!retires && version >= (this.values.get(key)?.version ?? "")) this.values.set(key, entry);
    });
    this.writers.push({ process, sink, newest });
    return sink;
  }
}

/** A simulation of ClickHouse behind its connector: a row replaces the one with the same identity. */
export class SimulatedClickHouse extends SimulatedServer {
  private readonly tables = new Map<string, Map<string, string>>();

  rows(table: string): string[] {
    return [...(this.tables.get(table)?.values() ?? [])];
  }

  open(process: SimulatedProcess, table: string, output: Output<unknown>): IdempotentSink {
    const rows = this.tables.get(table) ?? new Map();
    this.tables.set(table, rows);
    const ownKey = output.table?.name === undefined ? undefined : output.table.orderBy;
    return new SimulatedSink(this, process, ({ version, json }) => {
      const values = ownKey?.map((path) => path.split(".").reduce((value, name) => value[name], JSON.parse(json)));
      rows.set(values?.join() ?? version, json);
    });
  }
}

class SimulatedSink implements IdempotentSink {
  problem: string | undefined;
  failures = 0;
  private readonly queue: SinkRecord[] = [];
  private stored = 0;
  private waiters: { upTo: number; resolve(): void; reject(error: Error): void }[] = [];
  private sending = false;
  closed = false;

  constructor(
    private readonly server: SimulatedServer,
    private readonly process: SimulatedProcess,
    private readonly store: (entry: SinkRecord) => void,
  ) {}

  get full(): boolean {
    return this.queue.length >= SINK_FULL_AT;
  }

  write(entries: readonly SinkRecord[]): void {
    for (const entry of entries) this.queue.push(entry);
    if (!this.sending) void this.send();
  }

  async flushed(): Promise<void> {
    if (this.queue.length === 0) return;
    if (this.closed) throw new Error("the sink is closed");
    await new Promise<void>((resolve, reject) =>
      this.waiters.push({ upTo: this.stored + this.queue.length, resolve, reject }),
    );
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const { reject } of this.waiters.splice(0)) reject(new Error("the sink is closed"));
  }

  private async send(): Promise<void> {
    this.sending = true;
    while (this.queue.length > 0 && !this.closed) {
      const entries = [...this.queue];
      try {
        await this.process.call(this.server, "sink", () => entries.forEach(this.store));
        this.problem = undefined;
        this.stored += this.queue.splice(0, entries.length).length;
        for (const { upTo, resolve } of this.waiters) if (upTo <= this.stored) resolve();
        this.waiters = this.waiters.filter(({ upTo }) => upTo > this.stored);
      } catch (error) {
        this.problem = String(error);
        this.failures++;
      }
    }
    this.sending = false;
  }
}

/** A simulation of the service behind a lookup. */
export class SimulatedLookups extends SimulatedServer {
  answer: (url: string) => string | null = (url) =>
    url.includes("MX") ? null : JSON.stringify({ rate: `1.${url.replace(/\D/g, "").slice(-5)}7` });

  open(process: SimulatedProcess): LookupService {
    let closed = false;
    const service = {
      problem: undefined as string | undefined,
      close: () => {
        closed = true;
      },
      answers: async (urls: readonly string[]) => {
        while (!closed) {
          try {
            const answers = await process.call(this, "lookup", () => new Map(urls.map((u) => [u, this.answer(u)])));
            service.problem = undefined;
            return answers;
          } catch (error) {
            service.problem = String(error);
          }
        }
        throw new Error("the lookups are closed");
      },
    };
    return service;
  }
}

/** A simulation of an exchange's socket. A new connection gets the recent trades again, and each book as it stands. */
export class SimulatedExchange {
  private readonly greeting = new Map<string, string>();
  private readonly listeners = new Set<(message: string) => void>();

  publish(instrument: string, message: string): void {
    this.greeting.set(message.includes('"book"') ? instrument : message, message);
    for (const listener of this.listeners) listener(message);
  }

  open(process: SimulatedProcess, onChange: () => void): SocketReader {
    const pending = [...this.greeting.values()];
    const listener = (message: string) => {
      pending.push(message);
      process.soon(onChange);
    };
    this.listeners.add(listener);
    const close = () => void this.listeners.delete(listener);
    return { take: () => pending.splice(0), takeCounts: () => new Map(), problem: undefined, close };
  }
}
