import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { hash, Random } from "../../cli/generators/random.js";
import { drain, ON_THE_STACK } from "../end-to-end/support.js";
import { byKey, SUBJECTS, Workload } from "../end-to-end/workload.js";
import { ACTIONS, awaitExpiry, RECREATE, takeSavepoint } from "./actions.js";
import { Arena, JOB, WORKERS } from "./arena.js";
import { SERVER_FAULTS, s3Away } from "./server-faults.js";
import { problemsOf, SINKS, WALL } from "./verdict.js";
import { WORKER_FAULTS } from "./worker-faults.js";

export interface ChaosOptions {
  /** Fixes the input, and the series of faults and actions. When they land is up to the machine. */
  readonly seed: number;
  /** It goes on until this many have hit, and one of every kind. */
  readonly faults: number;
  /** How long each store is away the first time. */
  readonly awayMs: number;
  readonly say?: (line: string) => void;
}

export interface Outcome {
  /** By kind. */
  readonly hits: Record<string, number>;
  readonly recordsIn: number;
  readonly recordsOut: number;
  readonly problems: string[];
}

const S3_AWAY = "S3 away";
const KINDS = [...Object.keys({ ...WORKER_FAULTS, ...SERVER_FAULTS }), S3_AWAY, ...Object.keys(ACTIONS)];
const HUNG_AFTER = "5s";
const PARTITIONS = 2;
const SHORT_OUTAGE_MS = 2500;
/** A kind that has missed this often, and never hit, cannot. */
const MOST_MISSES = 15;

/** Runs every pipeline in one job on real servers, and breaks things while records flow. */
export async function runChaos(options: ChaosOptions): Promise<Outcome> {
  const arena = await Arena.open(options.say ?? (() => {}));
  const workload = new Workload({ ...SUBJECTS, wall: WALL }, options.seed);
  const problems: string[] = [];
  let recordsOut = 0;
  try {
    await startJob(arena, workload);
    await disturb(arena, workload, options);
    await arena.caughtUp();
    for (let slot = 0; slot < arena.workers; slot++) await arena.running(slot);
    await drain(arena.job);
    const expected = workload.fileRun();
    problems.push(...(await problemsOf(arena, expected)));
    for (const [name, { outputs }] of Object.entries(SUBJECTS))
      for (const output of Object.keys(outputs)) recordsOut += expected(`${name}.${output}`).length;
  } catch (error) {
    problems.push(String(((arena.over.signal.reason ?? error) as Error).stack));
  }
  if (problems.length > 0) problems.push(`The pods' logs are in ${keepLogs(arena)}`);
  await arena.close();
  const hits = Object.fromEntries(KINDS.map((kind) => [kind, arena.hits.get(kind) ?? 0]));
  return { hits, recordsIn: Object.values(workload.lines).flat().length, recordsOut, problems };
}

async function startJob({ stack, links, feeder, job, env }: Arena, workload: Workload): Promise<void> {
  await feeder.createTopics(
    workload.kinds.map((kind) => `${JOB}-${kind}`),
    PARTITIONS,
  );
  // A contract that stays quiet, so that only the job's memory can bring its key back to Redis.
  const quiet = { contractId: 99, side: "BID", action: "INSERT", price: 1, quantity: 1, timestamp: workload.start };
  workload.lines.orders.push(JSON.stringify(quiet));
  await feeder.send([{ topic: `${JOB}-orders`, partition: 0, value: JSON.stringify(quiet) }, ...due(workload, 5000)]);
  const { checkpoints } = ON_THE_STACK;
  await job.create({
    parallelism: WORKERS,
    onRecreate: "resume",
    // A trial would put the faults down to the new version.
    upgrade: { rollback: false },
    podTemplate: { env },
    kafka: { brokers: stack.kafka.brokers, commitInterval: "250ms" },
    redis: { url: links.Redis.url },
    clickhouse: { url: links.ClickHouse.url, retries: 1 },
    checkpoints: { ...checkpoints, interval: "3s", s3: { ...checkpoints.s3, endpoint: links.S3.url } },
    restart: { attempts: 1_000_000, delay: "0s", hungAfter: HUNG_AFTER },
    // An outage that held up one partition for longer than idleTimeout would rightly make its records late.
    pipelines: workload.pipelines(JOB, {
      keyed: (name) => name !== "ticker",
      time: { idleTimeout: "1h" },
      mirrors: SINKS,
    }),
  });
  await job.ready();
}

function due(workload: Workload, elapsedMs: number) {
  return byKey(JOB, workload.until(elapsedMs), PARTITIONS);
}

async function disturb(arena: Arena, workload: Workload, { seed, faults, awayMs }: ChaosOptions): Promise<void> {
  const together = (...work: Promise<unknown>[]) =>
    Promise.all(work).catch((error) => {
      arena.over.abort(error);
      throw error;
    });
  const misses = new Map<string, number>();
  const strike = async (kind: string, hitting: Promise<boolean>) => {
    if (await hitting) return arena.hit(kind);
    misses.set(kind, (misses.get(kind) ?? 0) + 1);
    if (misses.get(kind)! >= MOST_MISSES && !arena.hits.has(kind)) throw new Error(`"${kind}" never hits`);
  };
  const isDone = (kind: string) => arena.total >= faults && arena.hits.has(kind);
  // A new job makes its topics, which it cannot while a broker is out.
  const inTurn = pLimit(1);

  const onServers = async (random: Random) => {
    while (!Object.keys(SERVER_FAULTS).every(isDone)) {
      for (const kind of shuffled(Object.keys(SERVER_FAULTS), random)) {
        const outage = { arena, random, awayMs: arena.hits.has(kind) ? SHORT_OUTAGE_MS : awayMs };
        if (!isDone(kind)) await inTurn(() => strike(kind, SERVER_FAULTS[kind](outage)));
      }
    }
  };
  const onWorker = async (random: Random, slot: number, kinds: string[]) => {
    for (const kind of kinds) {
      do {
        await arena.running(slot);
        await arena.sleep(random.integer(0, 1500));
        await strike(kind, WORKER_FAULTS[kind]({ arena, random, slot, pod: await arena.running(slot) }));
      } while (!arena.hits.has(kind));
    }
  };
  /** Faults in the workers and actions take turns, as a fault waits for its victim's successor in the same deployment. */
  const onJob = async (random: Random, firstSavepoint: string) => {
    while (!Object.keys({ ...WORKER_FAULTS, ...ACTIONS }).every(isDone)) {
      const kinds = shuffled(Object.keys(WORKER_FAULTS), random);
      const lanes = Array.from({ length: arena.workers }, (_, slot) => {
        const own = kinds.filter((_, index) => index % arena.workers === slot);
        return onWorker(new Random(random.integer(0, 2 ** 31)), slot, own);
      });
      const expiry = awaitExpiry(arena);
      expiry.catch((error) => arena.over.abort(error));
      await together(...lanes);
      for (let slot = 0; slot < arena.workers; slot++) await arena.running(slot);
      const occasion = { arena, firstSavepoint, expire: async () => (await expiry)() };
      // On a busy machine, a second set of workers can take longer to start than a frozen one is given.
      await arena.job.change({ restart: { hungAfter: "1m" } });
      for (const kind of shuffled(Object.keys(ACTIONS), random)) {
        if (isDone(kind)) continue;
        const act = () => ACTIONS[kind](occasion);
        await (kind === RECREATE ? inTurn(act) : act());
        arena.hit(kind);
      }
      await arena.job.change({ restart: { hungAfter: HUNG_AFTER } });
    }
  };

  let flowing = true;
  const began = Date.now() - 5000;
  const flow = async () => {
    for (; flowing; await arena.sleep(200)) await arena.feeder.send(due(workload, Date.now() - began));
  };
  const watchJob = async () => {
    for (; flowing; await arena.sleep(1000)) {
      const { status } = (await arena.stack.api.find(arena.job.path)) ?? {};
      if (status?.phase === "Failed") throw new Error(`the job failed: ${status.message}`);
    }
  };
  const breakThings = async () => {
    const random = (lane: number) => new Random(hash(seed, lane) * 2 ** 32);
    const firstSavepoint = await takeSavepoint(arena);
    await strike(S3_AWAY, s3Away({ arena, random: random(-2), awayMs }));
    await together(onServers(random(-1)), onJob(random(-3), firstSavepoint));
    flowing = false;
  };
  await together(flow(), watchJob(), breakThings());
}

function shuffled(kinds: string[], random: Random): string[] {
  const left = [...kinds];
  return kinds.map(() => left.splice(random.integer(0, left.length - 1), 1)[0]);
}

function keepLogs({ stack }: Arena): string {
  const file = join(mkdtempSync(join(tmpdir(), "streamjob-chaos-")), "pods.log");
  writeFileSync(file, stack.agent.logs(1_000_000));
  return file;
}
