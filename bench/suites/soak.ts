import { fileURLToPath } from "node:url";
import { startClickHouse } from "../../test/stack/clickhouse.js";
import { startRedis } from "../../test/stack/redis.js";
import { waitFor } from "../../test/stack/wait.js";
import { fill } from "../inputs/fill.js";
import { EPOCH, PARTITIONS } from "../inputs/stream.js";
import { heapProbe, liveHeapMiB } from "../measure/heap.js";
import { endsOf, partitionsOf, reach } from "../measure/outputs.js";
import { number, spread, table } from "../report/markdown.js";
import { sum } from "../report/statistics.js";
import type { Workload } from "../workloads.js";
import type { Suite } from "./suite.js";

const KEYS = 10_000_000;
const STRETCHES = 5;
const REDIS_TTL_MS = 10_000;
const SINKS_MS = 120_000;

interface SoakFigures {
  readonly keys: number;
  /** By stretch. */
  readonly heapMiB: number[][];
  readonly peakMiB: number;
}

/** Keys that live for ten seconds at most, through Kafka, Redis and ClickHouse. It throws if Redis is not left empty. */
export const soak: Suite<SoakFigures> = {
  async *measure({ rig: startRig, streamJob, size, log }) {
    const [rig, redis, clickhouse] = await Promise.all([startRig(), startRedis(), startClickHouse()]);
    try {
      const topic = await rig.newTopic("visits");
      const each = Math.ceil((KEYS * size) / PARTITIONS);
      for (let partition = 0; partition < PARTITIONS; partition++) {
        // One more, which itself waits for ever, takes time past the last key's ttl.
        await fill(rig.sender, { topic, partition }, each + 1, (n) => ({
          session: `session-${partition}-${n}`,
          last: n % 2 === 0,
          timestamp: EPOCH + n * PARTITIONS + (n === each ? 3_600_000 : 0),
        }));
      }
      const keys = each * PARTITIONS;
      yield await rig.run(streamJob(heapProbe), sessions(redis.url, clickhouse.url), { visits: topic }, async (job) => {
        const written = async (): Promise<number> =>
          sum(await endsOf(rig.broker, partitionsOf([job.outputs.sessions])));
        const times = [Date.now()];
        for (let stretch = 1; stretch <= STRETCHES; stretch++) {
          await reach(job, (keys * stretch) / STRETCHES, written);
          times.push(Date.now());
          log(`${number((keys * stretch) / STRETCHES)} keys`);
        }
        const rows = async (): Promise<number> =>
          Number((await clickhouse.query<{ n: string }>("SELECT count() AS n FROM sessions"))[0].n);
        await waitFor("a row for each key", async () => (await rows()) === keys, { timeoutMs: SINKS_MS });
        // The sink's own marker stays.
        await waitFor("Redis to be empty", async () => (await redis.cli("DBSIZE")) === "1", { timeoutMs: SINKS_MS });
        job.assertRunning();
        const heapMiB = times.slice(1).map((to, stretch) => liveHeapMiB(job, times[stretch], to));
        return { keys, heapMiB, peakMiB: job.peakMiB() };
      });
    } finally {
      await Promise.all([redis.stop(), clickhouse.stop()]);
    }
  },

  report({ keys, heapMiB, peakMiB }) {
    const rows = heapMiB.map((samples, stretch) => [
      `Live heap up to key ${number((keys * (stretch + 1)) / STRETCHES)}`,
      samples.length > 0 ? spread(samples) : "too short to tell",
    ]);
    return table(["measure", "MiB"], [...rows, ["Peak memory", number(peakMiB)]]);
  },
};

function sessions(redis: string, clickhouse: string): Workload {
  return {
    title: "sessions",
    pipeline: "custom",
    options: { module: fileURLToPath(new URL("../sessions.mjs", import.meta.url)) },
    inputs: {},
    seconds: 0,
    windowMs: 0,
    outOfOrdernessMs: 0,
    outputs: (keys) => ({ sessions: keys }),
    sinks: {
      servers: { redis: { url: redis }, clickhouse: { url: clickhouse, batchSize: 50_000 } },
      output: { redis: { ttl: `${REDIS_TTL_MS}ms` }, clickhouse: { table: "sessions" } },
    },
  };
}
