import { setTimeout as sleep } from "node:timers/promises";
import { CHECKPOINT_INTERVAL_MS } from "../engines/engine.js";
import { sendOnSchedule } from "../inputs/schedule.js";
import { loadWorkload } from "../measure/catch-up.js";
import { consume, endsOf, partitionsOf, reach, textAt } from "../measure/outputs.js";
import { longestPause, pauseProbe } from "../measure/pauses.js";
import type { Rig, RunningJob } from "../measure/rig.js";
import { bytesAdded, storedFiles } from "../measure/uploads.js";
import { number, spread, table } from "../report/markdown.js";
import { sum } from "../report/statistics.js";
import { WORKLOADS } from "../workloads.js";
import type { Suite } from "./suite.js";

const CONTRACTS = 200;
const DAY_SECONDS = 86_400;
const TRADES = { kind: "trades", keys: CONTRACTS, rate: CONTRACTS, inTurn: true, inOrder: true } as const;
const WORKLOAD = { ...WORKLOADS.ticker, inputs: { trades: TRADES }, seconds: DAY_SECONDS };

interface DayFigures {
  /** In each contract's window at the end. */
  readonly trades: number;
  readonly peakMiB: number;
  readonly pauseInBacklog: number;
  readonly pauseLive: number;
  readonly storedBytes: number;
  /** For each checkpoint interval. */
  readonly uploads: number[];
}

/** A ticker reads a day of trades from a backlog, and then goes on at the pace of the clock. */
export const day: Suite<DayFigures> = {
  async *measure({ rig: startRig, streamJob, runs, size, log }) {
    const rig = await startRig();
    const { inputs, records, due, end } = await loadWorkload(rig, WORKLOAD, size);
    log(`${number(records)} trades are loaded`);
    yield await rig.run(streamJob(pauseProbe), WORKLOAD, inputs, async (job) => {
      const written = async (): Promise<number> => sum(await endsOf(rig.broker, partitionsOf([job.outputs.tickers])));
      await reach(job, 1, written);
      const startedAt = Date.now();
      await reach(job, due.tickers, written);
      const start = Date.now();
      log("the backlog is read");

      let stopAt = Number.POSITIVE_INFINITY;
      const schedule = { streams: { [inputs.trades]: TRADES }, start, end: () => stopAt, shift: end - start };
      const watched = watchLive(rig, job, runs).finally(() => {
        stopAt = Date.now();
      });
      const [live] = await Promise.all([watched, sendOnSchedule(rig.sender, schedule)]);
      const expected = Math.min(DAY_SECONDS, Math.floor(records / CONTRACTS));
      // Where the live trades take over, a contract may trade twice in a second or not at all.
      if (live.trades < expected - 1) throw new Error(`a window holds ${live.trades} trades in place of ${expected}`);
      const [pauseInBacklog, pauseLive] = [longestPause(job, startedAt, start), longestPause(job, start, stopAt)];
      return { ...live, peakMiB: job.peakMiB(), pauseInBacklog, pauseLive };
    });
  },

  report({ trades, peakMiB, pauseInBacklog, pauseLive, storedBytes, uploads }) {
    const pause = (when: string, ms: number): string[] => [`longest pause ${when}, ms`, number(ms)];
    return table(
      ["measure", "StreamJob"],
      [
        ["trades in each contract's window", number(trades)],
        ["peak memory, MiB", number(peakMiB)],
        pause("while reading the backlog", pauseInBacklog),
        pause("at the pace of the clock", pauseLive),
        ["all stored checkpoints, KiB", number(storedBytes / 1024)],
        [
          `upload for ${number((CONTRACTS * CHECKPOINT_INTERVAL_MS) / 1000)} new trades, KiB`,
          spread(uploads.map((bytes) => bytes / 1024)),
        ],
      ],
    );
  },
};

async function watchLive(
  rig: Rig,
  job: RunningJob,
  intervals: number,
): Promise<Pick<DayFigures, "trades" | "storedBytes" | "uploads">> {
  const partitions = partitionsOf([job.outputs.tickers]);
  let trades = 0;
  const from = await endsOf(rig.broker, partitions);
  const stop = consume(
    rig.broker,
    partitions,
    (batch) => {
      if (batch.count > 0) trades = JSON.parse(textAt(batch, batch.count - 1)).count;
    },
    from,
  );
  try {
    // The next checkpoint still holds the end of the backlog.
    await sleep(1.4 * CHECKPOINT_INTERVAL_MS);
    let files = storedFiles(job);
    const uploads: number[] = [];
    while (uploads.length < intervals) {
      await sleep(CHECKPOINT_INTERVAL_MS);
      job.assertRunning();
      const before = files;
      files = storedFiles(job);
      uploads.push(bytesAdded(before, files));
    }
    return { trades, uploads, storedBytes: sum([...files.values()]) };
  } finally {
    stop();
  }
}
