import { loadavg } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { tookOverAt, workersOf } from "../../test/end-to-end/support.js";
import type { Job } from "../../test/operator/jobs.js";
import type { Pod } from "../../test/stack/node-agent/pod.js";
import { type Stack, startStack } from "../../test/stack/stack.js";
import { waitFor } from "../../test/stack/wait.js";
import { CHECKPOINT_INTERVAL_MS } from "../engines/engine.js";
import { levelsFor, startBooks, storedBytes } from "../measure/books.js";
import { connectTo } from "../measure/rig.js";
import { Traffic } from "../measure/traffic.js";
import { cpuSeconds } from "../measure/usage.js";
import { number, spread, table } from "../report/markdown.js";
import { percentile } from "../report/statistics.js";
import type { Suite } from "./suite.js";

const NAME = "followed";
const TASKS = 2;
const PATIENCE_MS = 300_000;
/** A gap that the new worker's first checkpoint causes counts too. */
const AFTERMATH_MS = CHECKPOINT_INTERVAL_MS;

/** What the leader costs and gives over a calm stretch. */
interface Stretch {
  readonly cpuPercent: number;
  readonly p99: number;
}

/** Times are in milliseconds. */
interface FollowerFigures {
  readonly megabytes: number;
  readonly alone: Stretch[];
  readonly followed: Stretch[];
  readonly failovers: number[];
  readonly upgrades: number[];
  readonly rescales: number[];
  /** The machine's load average after each measurement. */
  readonly loads: number[];
}

interface Subject {
  readonly stack: Stack;
  readonly job: Job;
  readonly traffic: Traffic;
}

/** Failover to a hot standby, the gaps in upgrades and rescales, and what being followed costs. */
export const followers: Suite<FollowerFigures> = {
  async *measure({ runs, size, megabytes, log }) {
    const stack = await startStack();
    const broker = connectTo(stack.kafka);
    let traffic: Traffic | undefined;
    try {
      const producer = await broker.producer(undefined);
      const books = { name: NAME, levels: levelsFor(megabytes), partitions: TASKS, spec: {} };
      const job = await startBooks(stack, broker, producer, books);
      const figures: FollowerFigures = {
        megabytes: (await storedBytes(stack, NAME)) / 1e6,
        ...{ alone: [], followed: [], failovers: [], upgrades: [], rescales: [], loads: [] },
      };
      log(`${number(figures.megabytes, 1)} MB of state are stored`);
      traffic = new Traffic(broker, producer, NAME, TASKS);
      const subject = { stack, job, traffic };
      const note = <T>(what: string, list: T[], figure: T): void => {
        list.push(figure);
        figures.loads.push(loadavg()[0]);
        log(`${what}: ${JSON.stringify(figure)}`);
      };
      // Whole checkpoint intervals, so that each stretch has as many checkpoints.
      const stretchMs = Math.ceil(2 * size) * CHECKPOINT_INTERVAL_MS;
      await traffic.firstAfter(Date.now());
      await sleep(AFTERMATH_MS);
      for (let round = 0; round < runs; round++) {
        // In turns, and each first as often, as a worker gets faster while it runs.
        for (const standbys of round % 2 === 0 ? [0, 1] : [1, 0]) {
          await keepStandbys(subject, standbys);
          note(`${standbys} standbys`, standbys ? figures.followed : figures.alone, await watch(subject, stretchMs));
        }
      }
      for (let round = 0; round < runs; round++) note("failover", figures.failovers, await failOver(subject));
      // These come last, because a worker that dies while an upgrade is on trial rolls it back.
      await keepStandbys(subject, 0);
      for (let round = 0; round < runs; round++)
        note("upgrade", figures.upgrades, await gapOf(subject, { image: `streamjob-worker:${round + 2}` }));
      for (let round = 0; round < runs; round++)
        note("rescale", figures.rescales, await gapOf(subject, { parallelism: round % 2 === 0 ? TASKS : 1 }));
      yield figures;
    } finally {
      await traffic?.stop();
      await broker.close();
      await stack.stop();
    }
  },

  report({ megabytes, alone, followed, failovers, upgrades, rescales, loads }) {
    const time = (label: string, times: number[]): string[] => [`${label}, ms`, spread(times)];
    const cost = (label: string, figure: keyof Stretch, places: number): string[][] => {
      const [without, beside] = [alone, followed].map((stretches) => stretches.map((each) => each[figure]));
      return [
        [`${label}, alone`, spread(without, places)],
        ["the same with a standby", spread(beside, places)],
      ];
    };
    return table(
      ["measure", `${number(megabytes, 1)} MB of state`],
      [
        time("SIGKILL of the leader to its standby's first committed results", failovers),
        time("longest gap in output during an upgrade of the image", upgrades),
        time("longest gap in output during a rescale", rescales),
        ...cost("the leader's CPU, % of a core", "cpuPercent", 1),
        ...cost("p99 from an interval's end to its books, ms", "p99", 0),
        ["the machine's load average meanwhile", spread(loads, 1)],
      ],
    );
  },
};

/** The leader comes first, as it is the oldest. */
async function keepStandbys({ stack, job }: Subject, standbys: number): Promise<Pod[]> {
  await job.change({ standbys });
  const pods = (): Pod[] => workersOf(stack, NAME);
  const isSettled = (status: { standbys?: { warm: number } }): boolean =>
    (status.standbys?.warm ?? 0) === standbys && pods().length === 1 + standbys;
  await job.until(`${standbys} warm standbys`, isSettled, PATIENCE_MS);
  return pods();
}

async function watch({ stack, traffic }: Subject, milliseconds: number): Promise<Stretch> {
  const [{ pid }] = workersOf(stack, NAME);
  const before = cpuSeconds(pid);
  const delays = await traffic.delaysDuring(() => sleep(milliseconds));
  return { cpuPercent: (100 * (cpuSeconds(pid) - before)) / (milliseconds / 1000), p99: percentile(delays, 0.99) };
}

async function failOver(subject: Subject): Promise<number> {
  const [leader, standby] = await keepStandbys(subject, 1);
  // At another point of the operator's rounds each time.
  await sleep(1000 * Math.random());
  const killed = Date.now();
  leader.signal("SIGKILL");
  // The leader's last commit may arrive after its death, but not after it is fenced.
  const fenced = await waitFor("the standby to take over", () => tookOverAt(standby), { timeoutMs: PATIENCE_MS });
  const first = await subject.traffic.firstAfter(fenced);
  await subject.job.until("the standby to be missed", ({ standbys }) => standbys.warm === 0);
  return first - killed;
}

function gapOf({ job, traffic }: Subject, change: object): Promise<number> {
  return traffic.longestPause(async () => {
    await job.change(change);
    const hasEnded = ({ history }: { history: { outcome: string }[] }): boolean =>
      history.at(-1)?.outcome !== "InProgress";
    const { outcome, message } = (await job.until("the switch", hasEnded, PATIENCE_MS)).history.at(-1);
    if (outcome !== "Completed") throw new Error(`${JSON.stringify(change)} ended as ${outcome}: ${message}`);
    await sleep(AFTERMATH_MS);
  });
}
