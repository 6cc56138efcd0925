import { setTimeout as sleep } from "node:timers/promises";
import type { Producer, Transaction } from "../../worker/runtime/ports/broker.js";
import { cpuSeconds } from "../measure/usage.js";
import { number, spread, table } from "../report/markdown.js";
import { median } from "../report/statistics.js";
import type { Suite } from "./suite.js";

const PODS = 100;
const COMMIT_INTERVAL_MS = 100;
/** As many pods as are played here. */
const PRODUCERS = 10;
const COMMITS_PER_STRETCH = 20;

type SizingFigures = { readonly partitions: number; readonly cpuMs: number[] }[];

/** What a worker's commit costs the broker, by how many partitions it writes to. The records are too few to count. */
export const sizing: Suite<SizingFigures> = {
  async *measure({ rig: startRig, runs, size }) {
    const rig = await startRig();
    const { pid } = rig.kafka.nodes[0];
    const topic = await rig.newTopic("commits", PODS);
    const producers = await Promise.all(
      Array.from({ length: PRODUCERS }, (_, pod) => rig.broker.producer(`pod-${pod}`)),
    );
    const commits = Math.ceil(COMMITS_PER_STRETCH * size);
    const figures: SizingFigures = [];
    for (const partitions of [3, PODS]) {
      const cpuMs: number[] = [];
      // One more, as the first is warm-up.
      while (cpuMs.length <= runs) {
        const before = cpuSeconds(pid);
        await Promise.all(
          producers.map((each, pod) => commitOften(each, transactionOf(topic, pod, partitions), commits)),
        );
        cpuMs.push((1000 * (cpuSeconds(pid) - before)) / (PRODUCERS * commits));
      }
      figures.push({ partitions, cpuMs: cpuMs.slice(1) });
      yield figures;
    }
    for (const producer of producers) await producer.close();
  },

  report(figures) {
    const perSecond = (PODS * 1000) / COMMIT_INTERVAL_MS;
    const rows = figures.map(({ partitions, cpuMs }) => [
      number(partitions),
      spread(cpuMs, 1),
      number(perSecond * (partitions + 1)),
      number((median(cpuMs) * perSecond) / 1000, 1),
    ]);
    const estimates = ["commit markers a second", "broker cores, estimated"].map((title) => `${PODS} pods: ${title}`);
    return table(["partitions in a commit", "broker CPU for one commit, ms", ...estimates], rows);
  },
};

function transactionOf(topic: string, pod: number, partitions: number): Transaction {
  const messages = Array.from({ length: partitions }, (_, index) => {
    return { key: null, value: "{}", partition: (pod * partitions + index) % PODS };
  });
  const group = { id: topic, offsets: [{ topic, partition: pod, offset: 0 }] };
  return { messages: new Map([[topic, messages]]), group };
}

async function commitOften(producer: Producer, transaction: Transaction, commits: number): Promise<void> {
  for (let done = 0; done < commits; done++)
    await Promise.all([producer.commit(transaction), sleep(COMMIT_INTERVAL_MS)]);
}
