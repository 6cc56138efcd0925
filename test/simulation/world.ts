import { Random } from "../../cli/generators/random.js";
import { connect as connectClickHouse, tableOf } from "../../worker/connectors/clickhouse/clickhouse-sink.js";
import { connect as connectRedis } from "../../worker/connectors/redis/redis-sink.js";
import { json } from "../../worker/formats/json/format.js";
import type { Connections } from "../../worker/runtime/ports/connections.js";
import type { Scratch } from "../../worker/runtime/ports/scratch.js";
import { openScratch } from "../scratch.js";
import { Clock } from "./clock.js";
import type { Network, SimulatedProcess, Trap } from "./network.js";
import { simulatedBroker } from "./simulated-broker.js";
import { SimulatedKafka } from "./simulated-kafka.js";
import {
  SimulatedClickHouse,
  SimulatedExchange,
  SimulatedLookups,
  SimulatedRedis,
  SimulatedS3,
} from "./simulated-services.js";

export const CHECKPOINTS = "s3://bucket/state";

/** Everything outside the workers. Its seed fixes every delay, batch boundary and name. */
export class World implements Network {
  readonly clock = new Clock();
  readonly random: Random;
  readonly traps = new Set<Trap>();
  readonly kafka = new SimulatedKafka(this);
  readonly s3 = new SimulatedS3("Store");
  readonly redis = new SimulatedRedis("Redis");
  readonly clickhouse = new SimulatedClickHouse("ClickHouse");
  readonly lookups = new SimulatedLookups("Lookup");
  readonly exchange = new SimulatedExchange();
  /** What happened, for the report of a failure. */
  readonly diary: string[] = [];
  podsIssued = 0;
  /** A killed worker cannot close its own. */
  readonly scratches: Scratch[] = [];

  constructor(seed: number) {
    this.random = new Random(seed);
  }

  note(text: string): void {
    this.diary.push(`${(this.clock.elapsed / 1000).toFixed(3).padStart(9)}  ${text}`);
  }

  sleep(milliseconds: number): Promise<void> {
    return this.clock.sleep(milliseconds);
  }

  async until(what: string, holds: () => unknown, limit = 180_000): Promise<void> {
    for (const deadline = this.clock.elapsed + limit; !holds(); await this.sleep(50)) {
      if (this.clock.elapsed > deadline) throw new Error(`waited in vain until ${what}`);
    }
  }

  connect(process: SimulatedProcess): Connections {
    const probe = (server) => () => process.call(server, "probe", () => undefined);
    return {
      broker: simulatedBroker(this.kafka, process),
      store: this.s3.open(process, CHECKPOINTS),
      openStore: async (url) => this.s3.open(process, url),
      formats: { json } as Connections["formats"],
      sinks: new Map([
        [
          "redis",
          { ...connectRedis({ redis: {} } as any, {}), probe: probe(this.redis), open: () => this.redis.open(process) },
        ],
        [
          "clickhouse",
          {
            ...connectClickHouse({} as any, {}),
            check: undefined,
            probe: probe(this.clickhouse),
            open: (target) => this.clickhouse.open(process, tableOf(target), target.output),
          },
        ],
      ]),
      scratch: (limits) => this.scratches[this.scratches.push(openScratch(limits)) - 1],
      lookups: () => this.lookups.open(process),
      socket: (_, onChange) => this.exchange.open(process, onChange),
    };
  }
}

/** Tells a story in a new world, under virtual time. A failure ends with the world's diary. */
export async function simulate<T>(seed: number, story: (world: World) => Promise<T>): Promise<T> {
  const world = new World(seed);
  try {
    return await world.clock.run(world.random, () => story(world));
  } catch (error: any) {
    error.message += `\n${world.diary.slice(-80).join("\n")}`;
    throw error;
  } finally {
    for (const scratch of world.scratches) scratch.close();
  }
}
