import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { hash, Random } from "../../cli/generators/random.js";
import { drain, ON_THE_STACK } from "../end-to-end/support.js";
import { byKey, SUBJECTS, Workload } from "../end-to-end/workload.js";
import { ACTIONS, awaitExpiry, HANDOVER_FAULTS, RECREATE, takeSavepoint } from "./actions.js";
import { Arena, JOB, WORKERS } from "./arena.js";
import { OPERATOR_FAULTS } from "./operator-faults.js";
import { SERVER_FAULTS, s3Away } from "./server-faults.js";
import { STANDBY_FAULTS } from "./standby-faults.js";
import { problemsOf, SINKS, WALL } from "./verdict.js";
import { WORKER_FAULTS } from "./worker-faults.js";

export interface ChaosOptions {
  /** Fixes the input, and the series of faults and actions. When they land is up to the machine. */
  readonly seed: number;
  /** It goes on until this many have hit, and one of every kind. */
  readonly faults: number;
  /** How long each store is away the first time. */
  readonly awayMs: number;
  /** For each worker. With any, they and the operator have faults too. */
  readonly standbys?: number;
  /** Leaves out the kinds of faults and actions whose names do not match. */
  readonly only?: RegExp;
  readonly say?: (line: string) => void;
}

export interface Outcome {
  /** By kind. */
  readonly hits: Record<string, number>;
  readonly recordsIn: number;
  readonly recordsOut: number;
  readonly warmTakeovers: number;
  readonly problems: string[];
}

const S3_AWAY = "S3 away";
const PARTITIONS = 2;
const SHORT_OUTAGE_MS = 2500;
/** A kind that has missed this often, and never hit, cannot. */
const MOST_MISSES = 15;

/** The other faults find a standby that is starting or loading, or none. */
const WARM_SHARE = 0.75;

/** The faults and actions of a run, by kind. */
function repertoireOf({ standbys, only }: ChaosOptions) {
  const chosen = <T>(all: Record<string, T>) =>
    Object.fromEntries(Object.entries(all).filter(([kind]) => only?.test(kind) ?? true));
  return {
    workers: chosen({ ...WORKER_FAULTS, ...(standbys ? STANDBY_FAULTS : {}) }),
    servers: chosen(SERVER_FAULTS),
    operator: chosen(standbys ? OPERATOR_FAULTS : {}),
    atFirst: chosen({ [S3_AWAY]: s3Away }),
    actions: chosen({ ...ACTIONS, ...(standbys ? HANDOVER_FAULTS : {}) }),
  };
}

/** Runs every pipeline in one job on real servers, and breaks things while records flow. */
export async function runChaos(options: ChaosOptions): Promise<Outcome> {
  const kinds = Object.values(repertoireOf(options)).flatMap(Object.keys);
  if (kinds.length === 0) throw new Error(`no fault or action matches ${options.only}`);
  const arena = await Arena.open(options.say ?? (() => {}));
  const workload = new Workload({ ...SUBJECTS, wall: WALL }, options.seed);
  const problems: string[] = [];
  let recordsOut = 0;
  try {
    await startJob(arena, workload, options);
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
  const { warmTakeovers } = arena;
  await arena.close();
  const hits = Object.fromEntries(kinds.map((kind) => [kind, arena.hits.get(kind) ?? 0]));
  return { hits, recordsIn: Object.values(workload.lines).flat().length, recordsOut, warmTakeovers, problems };
}

async function startJob(arena: Arena, workload: Workload, { standbys }: ChaosOptions): Promise<void> {
  const { stack, links, feeder, job, env } = arena;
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
    standbys,
    onRecreate: "resume",
    // A trial would put the faults down to the new version.
    upgrade: { rollback: false },
    podTemplate: { env },
    kafka: { brokers: stack.kafka.brokers, commitInterval: "250ms" },
    redis: { url: links.Redis.url },
    clickhouse: { url: links.ClickHouse.url, retries: 1 },
    checkpoints: { ...checkpoints, interval: "3s", s3: { ...checkpoints.s3, endpoint: links.S3.url } },
    // Standbys that fail in a row are replaced ever more slowly.
    restart: { attempts: 1_000_000, delay: "0s", ...(standbys && { resetAfter: "1s" }) },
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

async function disturb(arena: Arena, workload: Workload, options: ChaosOptions): Promise<void> {
  const { seed, faults, awayMs, standbys } = options;
  const { workers, servers, operator, atFirst, actions } = repertoireOf(options);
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
    while (!Object.keys(servers).every(isDone)) {
      for (const kind of shuffled(Object.keys(servers), random)) {
        const outage = { arena, random, awayMs: arena.hits.has(kind) ? SHORT_OUTAGE_MS : awayMs };
        if (!isDone(kind)) await inTurn(() => strike(kind, servers[kind](outage)));
      }
    }
  };
  let othersAreDone = false;
  /** All along, so that it also meets takeovers and actions that are half done. */
  const onOperator = async (random: Random) => {
    const kinds = Object.keys(operator);
    while (kinds.length > 0 && !(othersAreDone && kinds.every(isDone))) {
      const dueAt = Date.now() + random.integer(5000, 45_000);
      await arena.until("the operator's turn", () => othersAreDone || Date.now() >= dueAt);
      const kind = kinds.find((each) => !arena.hits.has(each)) ?? random.pick(kinds);
      await strike(kind, operator[kind]({ arena, random, awayMs }));
    }
  };
  const onWorker = async (random: Random, slot: number, kinds: string[]) => {
    for (const kind of kinds) {
      do {
        await arena.running(slot);
        if (standbys && random.chance(WARM_SHARE)) await arena.warmStandby(slot);
        await arena.sleep(random.integer(0, 1500));
        await strike(kind, workers[kind]({ arena, random, slot, pod: await arena.running(slot) }));
      } while (!arena.hits.has(kind));
    }
  };
  /** Faults in the workers and actions take turns, as a fault waits for its victim's successor in the same deployment. */
  const onJob = async (random: Random, firstSavepoint: string) => {
    while (!Object.keys({ ...workers, ...actions }).every(isDone)) {
      const kinds = shuffled(Object.keys(workers), random);
      const lanes = Array.from({ length: arena.workers }, (_, slot) => {
        const own = kinds.filter((_, index) => index % arena.workers === slot);
        return onWorker(new Random(random.integer(0, 2 ** 31)), slot, own);
      });
      const expiry = awaitExpiry(arena);
      expiry.catch((error) => arena.over.abort(error));
      await together(...lanes);
      for (let slot = 0; slot < arena.workers; slot++) await arena.running(slot);
      const occasion = { arena, random, firstSavepoint, expire: async () => (await expiry)() };
      for (const kind of shuffled(Object.keys(actions), random)) {
        if (isDone(kind)) continue;
        const act = () => actions[kind](occasion);
        await (kind === RECREATE ? inTurn(act) : act());
        arena.hit(kind);
      }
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
    if (S3_AWAY in atFirst) await strike(S3_AWAY, s3Away({ arena, random: random(-2), awayMs }));
    const others = together(onServers(random(-1)), onJob(random(-3), firstSavepoint)).then(() => {
      othersAreDone = true;
    });
    await together(others, onOperator(random(-4)));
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
