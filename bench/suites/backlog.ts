import { fill } from "../inputs/fill.js";
import { EPOCH } from "../inputs/stream.js";
import { consume, partitionsOf, reach, textAt } from "../measure/outputs.js";
import { number, spread, table } from "../report/markdown.js";
import { sum } from "../report/statistics.js";
import { WORKLOADS, type Workload } from "../workloads.js";
import type { Suite } from "./suite.js";

const PARTITIONS = 64;
const DOORS = 1000;
const RECORDS = 7_000_000;
/** The share of all records that only the first partition has, before any other begins. */
const EARLIER = 0.04;
/** Between two records of a partition, which makes 10,000 a second. */
const GAP_MS = 6.4;

const steps = ["IN", "OUT"].map((type) => ({ name: type.toLowerCase(), where: [`eventType = ${type}`] }));
const SORTED_DOORS: Workload = {
  ...WORKLOADS.doors,
  options: { patterns: [{ name: "visit", within: "1s", steps }] },
  keyed: false,
  outputs: (_, ends) => ({ totals: ends }),
};

/** A backlog in which all partitions but one are far ahead, so that what is read of them has to wait. */
export const backlog: Suite<{ records: number; peaks: number[] }> = {
  async *measure({ rig: startRig, streamJob, runs, size }) {
    const rig = await startRig();
    const topic = await rig.newTopic("backlog", PARTITIONS);
    const earlier = Math.round(RECORDS * size * EARLIER);
    const each = Math.round((RECORDS * size - earlier) / PARTITIONS);
    for (let partition = 0; partition < PARTITIONS; partition++) {
      const before = partition === 0 ? earlier : 0;
      // One more, an hour on, closes the last window.
      await fill(rig.sender, { topic, partition }, before + each + 1, (n) => ({
        doorId: (n * PARTITIONS + partition) % DOORS,
        eventType: n % 3 === 0 ? "OUT" : "IN",
        timestamp: EPOCH + Math.floor((n - before) * GAP_MS) + (n === before + each ? 3_600_000 : 0),
      }));
    }
    const records = earlier + each * PARTITIONS;
    const peaks: number[] = [];
    while (peaks.length < runs) {
      const peak = await rig.run(streamJob(), SORTED_DOORS, { events: topic }, async (job) => {
        const counts: number[] = [];
        const stop = consume(rig.broker, partitionsOf([job.outputs.totals]), (batch) => {
          for (let index = 0; index < batch.count; index++) counts.push(JSON.parse(textAt(batch, index)).count);
        });
        await reach(job, records, () => sum(counts)).finally(stop);
        if (sum(counts) !== records) throw new Error(`the totals count ${sum(counts)} of ${records} records`);
        return job.peakMiB();
      });
      peaks.push(peak);
      yield { records, peaks };
    }
  },

  report({ records, peaks }) {
    const measure = `Peak memory for ${number(records)} records on ${PARTITIONS} partitions, MiB`;
    return table(["measure", "StreamJob"], [[measure, spread(peaks)]]);
  },
};
