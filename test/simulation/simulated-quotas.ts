import { Throttles } from "../../worker/connectors/kafka/network/throttles.js";
import type { SimulatedProcess } from "./network.js";
import type { SimulatedKafka } from "./simulated-kafka.js";

const WINDOW_MS = 10_000;
const QUOTAS = { Produce: "producer_byte_rate", Fetch: "consumer_byte_rate" } as const;
type Api = keyof typeof QUOTAS;

/** A simulation of Kafka's byte quotas for one client: what it is over in the window, it must wait for. */
export class SimulatedQuotas {
  readonly throttles = new Throttles();
  private readonly samples: Record<Api, { at: number; bytes: number }[]> = { Produce: [], Fetch: [] };
  private readonly until = { Produce: 0, Fetch: 0 };

  constructor(
    private readonly kafka: SimulatedKafka,
    private readonly process: SimulatedProcess,
  ) {}

  /** False if that is over the quota. A produce request is taken all the same, and a fetch is answered with nothing. */
  record(api: Api, bytes: number): boolean {
    const [quota, now] = [this.kafka.quotas[QUOTAS[api]], Date.now()];
    if (quota === Number.POSITIVE_INFINITY) return true;
    const samples = [...this.samples[api].filter(({ at }) => now - at < WINDOW_MS), { at: now, bytes }];
    const throttleMs = Math.round((samples.reduce((sum, each) => sum + each.bytes, 0) / quota) * 1000 - WINDOW_MS);
    if (api === "Produce" || throttleMs <= 0) this.samples[api] = samples;
    if (throttleMs <= 0) return true;
    this.until[api] = now + throttleMs;
    this.throttles.add(api, throttleMs);
    return false;
  }

  throttledFor(api: Api): number {
    return Math.max(0, this.until[api] - Date.now());
  }

  async waitOut(api: Api): Promise<void> {
    const ms = this.throttledFor(api);
    if (ms > 0) await new Promise<void>((resolve) => this.process.soon(resolve, ms));
  }

  /** The most that one fetch can bring. */
  get fetchBytes(): number {
    return (this.kafka.quotas.consumer_byte_rate * WINDOW_MS) / 1000 / 2;
  }
}
