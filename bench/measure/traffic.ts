import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../../test/stack/wait.js";
import type { Broker, Message, Producer } from "../../worker/runtime/ports/broker.js";
import { consume, textAt } from "./outputs.js";

export const CONTRACTS = 2000;
const LONGEST_SILENCE_MS = 180_000;

export function order(contractId: number, price: number): Message {
  const side = price % 2 === 0 ? "BID" : "ASK";
  const value = `{"contractId":${contractId},"side":"${side}","action":"INSERT","price":${price},"quantity":1.5,"timestamp":${Date.now()}}`;
  return { key: String(contractId), value };
}

/** Sends 500 orders a second, and notes when a `read_committed` consumer sees books. */
export class Traffic {
  /** By partition, so that one task's books do not hide the silence of another. */
  private readonly arrivals: number[][];
  private delays: number[] | undefined;
  private running = true;
  private readonly sending: Promise<void>;

  constructor(broker: Broker, producer: Producer, name: string, partitions = 1) {
    this.arrivals = Array.from({ length: partitions }, () => []);
    const books = this.arrivals.map((_, partition) => ({ topic: `${name}-books`, partition }));
    const stop = consume(broker, books, (batch, partition) => {
      const now = Date.now();
      if (batch.count > 0) this.arrivals[partition].push(now);
      for (let index = 0; this.delays && index < batch.count; index++)
        this.delays.push(now - JSON.parse(textAt(batch, index)).timestamp);
    });
    this.sending = this.send(producer, name).finally(stop);
  }

  /** When every partition had had output after `time`. */
  async firstAfter(time: number): Promise<number> {
    const firstIn = (times: number[]): Promise<number> =>
      waitFor("output", () => times.find((arrival) => arrival > time), { timeoutMs: LONGEST_SILENCE_MS });
    return Math.max(...(await Promise.all(this.arrivals.map(firstIn))));
  }

  /** The longest time without output in any partition while `action` runs. */
  async longestPause(action: () => Promise<unknown>): Promise<number> {
    const start = Date.now();
    await this.firstAfter(start);
    await action();
    const end = await this.firstAfter(Date.now());
    const pauses = this.arrivals.flatMap((all) => {
      const times = all.filter((time) => time > start && time <= end);
      return times.slice(1).map((time, index) => time - times[index]);
    });
    return Math.max(...pauses);
  }

  /** Of each book that arrives while `action` runs, the milliseconds since the end of its interval. */
  async delaysDuring(action: () => Promise<unknown>): Promise<number[]> {
    const delays: number[] = [];
    this.delays = delays;
    await action();
    this.delays = undefined;
    return delays;
  }

  async stop(): Promise<void> {
    this.running = false;
    await this.sending;
  }

  private async send(producer: Producer, name: string): Promise<void> {
    for (let sent = 0; this.running; await sleep(20)) {
      const orders = Array.from({ length: 10 }, () => order(sent++ % CONTRACTS, 1));
      await producer.commit({ messages: new Map([[`${name}-orders`, orders]]) });
    }
  }
}
