import { setTimeout as sleep } from "node:timers/promises";
import type { Producer } from "../../worker/runtime/ports/broker.js";
import { endsOf, partitionsOf, reach } from "../measure/outputs.js";
import { number, spread, table } from "../report/markdown.js";
import { median, sum } from "../report/statistics.js";
import { WORKLOADS } from "../workloads.js";
import type { Suite } from "./suite.js";

const PARTITION_COUNTS = [4, 256];
const CONTRACTS = 3000;
const TRADES_PER_SECOND = 6000;
const SEND_EVERY_MS = 50;
const [WARM_UP_MS, STRETCH_MS] = [15_000, 10_000];

/** A ticker with default settings, on the same live trades in few partitions and in many. The figures are percent of a core. */
export const partitions: Suite<number[][]> = {
  async *measure({ rig: startRig, streamJob, runs, size, log }) {
    const rig = await startRig();
    const figures: number[][] = [];
    for (const count of PARTITION_COUNTS) {
      const trades = await rig.newTopic("live", count);
      const done = new AbortController();
      const sending = sendTrades(await rig.broker.producer(undefined), trades, done.signal);
      const measuring = rig.run(streamJob(), { ...WORKLOADS.ticker, keyed: false }, { trades }, async (job) => {
        const written = async (): Promise<number> => sum(await endsOf(rig.broker, partitionsOf([job.outputs.tickers])));
        await reach(job, CONTRACTS, written);
        await sleep(WARM_UP_MS * size);
        const percents: number[] = [];
        while (percents.length < runs) {
          const [cpu, time, before] = [job.cpuSeconds(), performance.now(), await written()];
          // The stretch ends only once the job has written what it should have by then.
          await reach(job, before + (CONTRACTS * STRETCH_MS * size) / 1000, written);
          percents.push((100 * (job.cpuSeconds() - cpu)) / ((performance.now() - time) / 1000));
        }
        return percents;
      });
      const [percents] = await Promise.all([measuring.finally(() => done.abort()), sending]);
      figures.push(percents);
      log(`${count} partitions, % of a core: ${spread(percents, 1)}`);
      yield figures;
    }
  },

  report(figures) {
    const rows = figures.map((percents, index) => [
      number(PARTITION_COUNTS[index]),
      spread(percents, 1),
      number(median(percents) / median(figures[0]), 1),
    ]);
    return table(["partitions", "CPU, % of a core", "÷ first row"], rows);
  },
};

/** The contracts take turns, each in the partition of its key. */
async function sendTrades(producer: Producer, topic: string, done: AbortSignal): Promise<void> {
  const start = Date.now();
  for (let sent = 0; !done.aborted; await sleep(SEND_EVERY_MS)) {
    const due = Math.floor(((Date.now() - start) * TRADES_PER_SECOND) / 1000);
    const messages = Array.from({ length: due - sent }, () => {
      const [contractId, timestamp] = [sent % CONTRACTS, start + Math.floor((1000 * sent++) / TRADES_PER_SECOND)];
      return { key: String(contractId), value: JSON.stringify({ contractId, price: "100.5", volume: "1", timestamp }) };
    });
    await producer.commit({ messages: new Map([[topic, messages]]) });
  }
  await producer.close();
}
