import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../../test/stack/wait.js";
import type { Broker, Message, Producer } from "../../worker/runtime/ports/broker.js";

export const CONTRACTS = 2000;

export function order(contractId: number, price: number): Message {
  const side = price % 2 === 0 ? "BID" : "ASK";
  const value = `{"contractId":${contractId},"side":"${side}","action":"INSERT","price":${price},"quantity":1.5,"timestamp":${Date.now()}}`;
  return { key: String(contractId), value };
}

/** Sends 500 orders a second, and notes when a `read_committed` consumer sees books. */
export class Traffic {
  readonly arrivals: number[] = [];
  private running = true;
  private readonly sending: Promise<void>;

  constructor(broker: Broker, producer: Producer, name: string) {
    const reader = broker.read({ topic: `${name}-books`, partition: 0 }, 0, () => {
      for (let batch = reader.take(); batch; batch = reader.take()) if (batch.count > 0) this.arrivals.push(Date.now());
    });
    this.sending = this.send(producer, name).finally(() => reader.close());
  }

  async firstAfter(time: number): Promise<number> {
    return waitFor("output", () => this.arrivals.find((arrival) => arrival > time));
  }

  /** The longest time without output while `action` runs. */
  async longestPause(action: () => Promise<unknown>): Promise<number> {
    const start = await this.firstAfter(Date.now());
    await action();
    const end = await this.firstAfter(Date.now());
    const times = this.arrivals.filter((time) => time >= start && time <= end);
    return Math.max(...times.slice(1).map((time, index) => time - times[index]));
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
