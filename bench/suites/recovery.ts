import { setTimeout as sleep } from "node:timers/promises";
import { workersOf } from "../../test/end-to-end/support.js";
import { conditionOf, type Job } from "../../test/operator/jobs.js";
import { type Stack, startStack } from "../../test/stack/stack.js";
import { waitFor } from "../../test/stack/wait.js";
import { CHECKPOINT_INTERVAL_MS } from "../engines/engine.js";
import { levelsFor, startBooks, storedBytes } from "../measure/books.js";
import { connectTo } from "../measure/rig.js";
import { Traffic } from "../measure/traffic.js";
import { number, spread, table } from "../report/markdown.js";
import type { Suite } from "./suite.js";

/** Times are in milliseconds. */
interface Standstills {
  readonly megabytes: number;
  readonly replacements: number[];
  readonly upgrades: number[];
  readonly unknownImage: number;
}

/** How long output stands still when a worker is replaced or a job is upgraded, with little state and with much. */
export const recovery: Suite<Standstills[]> = {
  async *measure({ runs, size, log }) {
    const stack = await startStack();
    const broker = connectTo(stack.kafka);
    try {
      const figures: Standstills[] = [];
      for (const [name, levels] of Object.entries({ small: 2, large: levelsFor(100 * size) })) {
        const producer = await broker.producer(undefined);
        const job = await startBooks(stack, broker, producer, { name, levels, spec: { upgrade: { timeout: "15s" } } });
        const megabytes = (await storedBytes(stack, name)) / 1e6;
        log(`${number(megabytes, 1)} MB of state are stored`);
        const traffic = new Traffic(broker, producer, name);
        figures.push({ megabytes, ...(await disturb(stack, job, traffic, runs).finally(() => traffic.stop())) });
        yield figures;
        await job.delete();
      }
    } finally {
      await broker.close();
      await stack.stop();
    }
  },

  report(figures) {
    const row = (label: string, timesOf: (figures: Standstills) => number[]): string[] => [
      label,
      ...figures.map((each) => spread(timesOf(each))),
    ];
    return table(
      ["time, ms", ...figures.map(({ megabytes }) => `${number(megabytes, 1)} MB of state`)],
      [
        row("a killed worker's successor, from its start to its first output", (f) => f.replacements),
        row("longest gap in output during an upgrade of the image", (f) => f.upgrades),
        ["longest gap while an image that cannot be pulled is refused", ...figures.map((f) => number(f.unknownImage))],
      ],
    );
  },
};

async function disturb(
  stack: Stack,
  job: Job,
  traffic: Traffic,
  rounds: number,
): Promise<Omit<Standstills, "megabytes">> {
  const [replacements, upgrades]: number[][] = [[], []];
  for (let round = 1; round <= rounds; round++) {
    // At another point of the checkpoint interval each time.
    await sleep(((round - 0.5) / rounds) * CHECKPOINT_INTERVAL_MS);
    const [victim] = workersOf(stack, job.name);
    victim.signal("SIGKILL");
    await waitFor("a successor", () => workersOf(stack, job.name).find((pod) => pod !== victim), { intervalMs: 5 });
    const started = Date.now();
    replacements.push((await traffic.firstAfter(started)) - started);
    await job.ready();
  }
  // These come second, because a worker that dies while an upgrade is on trial rolls it back.
  for (let round = 1; round <= rounds; round++) {
    // Long enough for every book to change.
    await sleep(4000);
    upgrades.push(
      await traffic.longestPause(() => job.change({ image: `streamjob-worker:${round + 1}` }).then(() => job.ready())),
    );
  }
  const unknownImage = await traffic.longestPause(async () => {
    await job.change({ image: "no-such-image:1" });
    await job.until("the refusal", (status) => conditionOf(status, "RolledBack").status === "True");
  });
  return { replacements, upgrades, unknownImage };
}
