import { setTimeout as sleep } from "node:timers/promises";
import { CHECKPOINT_INTERVAL_MS } from "../engines/engine.js";
import { endsOf, partitionsOf, reach } from "../measure/outputs.js";
import { spread, table } from "../report/markdown.js";
import { sum } from "../report/statistics.js";
import { WORKLOADS } from "../workloads.js";
import type { Suite } from "./suite.js";

const PARTITIONS = 64;
const STRETCH_MS = 5000;

/** A ticker that has had trades in each of its partitions, which then fall silent. The figures are percent of a core. */
export const idle: Suite<number[]> = {
  async *measure({ rig: startRig, streamJob, runs, size }) {
    const rig = await startRig();
    const trades = await rig.newTopic("idle", PARTITIONS);
    const messages = [Date.now() - 5000, Date.now()].flatMap((timestamp) =>
      Array.from({ length: PARTITIONS }, (_, contractId) => {
        const value = JSON.stringify({ contractId, price: "100", volume: "1", timestamp });
        return { key: String(contractId), value, partition: contractId };
      }),
    );
    const producer = await rig.broker.producer(undefined);
    await producer.commit({ messages: new Map([[trades, messages]]) });
    await producer.close();

    yield await rig.run(streamJob(), WORKLOADS.ticker, { trades }, async (job) => {
      await reach(job, PARTITIONS, async () => sum(await endsOf(rig.broker, partitionsOf([job.outputs.tickers]))));
      // By then the partitions count as idle, and the trades are in a checkpoint.
      await sleep(1.2 * CHECKPOINT_INTERVAL_MS * Math.min(1, size));
      const percents: number[] = [];
      while (percents.length < runs) {
        const [cpu, time] = [job.cpuSeconds(), performance.now()];
        await sleep(STRETCH_MS * size);
        job.assertRunning();
        percents.push((100 * (job.cpuSeconds() - cpu)) / ((performance.now() - time) / 1000));
      }
      return percents;
    });
  },

  report(percents) {
    const row = [`CPU with ${PARTITIONS} silent partitions, % of a core`, spread(percents, 1)];
    return table(["measure", "StreamJob"], [row]);
  },
};
