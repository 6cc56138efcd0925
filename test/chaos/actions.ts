import { Annotation, Label } from "../../api/kubernetes/names.js";
import type { Random } from "../../cli/generators/random.js";
import { conditionOf } from "../operator/jobs.js";
import { type Arena, JOB, WORKERS } from "./arena.js";
import { freeze, kill } from "./worker-faults.js";

/** As many as a task keeps, so that it can still pass over damaged ones. */
const CHECKPOINTS_KEPT = 3;

export interface Occasion {
  readonly arena: Arena;
  readonly random: Random;
  /** From the beginning of the run. */
  readonly firstSavepoint: string;
  /** Deletes input once no checkpoint needs it any more. */
  readonly expire: () => Promise<unknown>;
}

const UPGRADE = "Upgrade";
export const RECREATE = "Delete and recreate with resume";

/** What an owner does that may change no result. Each leaves the job `Ready`, or throws. */
export const ACTIONS: Record<string, (occasion: Occasion) => Promise<unknown>> = {
  [UPGRADE]: upgrade,
  "Broken upgrade, rolled back": async ({ arena }) => {
    const { job, env } = arena;
    const broken = [...env, { name: "CHAOS_BROKEN", value: "true" }];
    await job.change({ podTemplate: { env: broken }, upgrade: { rollback: true } });
    await outcomeOf(arena, "Rollback", "Completed");
    await job.change({ podTemplate: { env }, upgrade: { rollback: false } });
    await ready(arena);
  },
  "Rollback by hand": async (occasion) => {
    const { arena } = occasion;
    await upgrade(occasion);
    arena.hit(UPGRADE);
    await annotate(arena, Annotation.rollback);
    const { lifecycle } = await outcomeOf(arena, "Rollback", "Completed");
    await arena.job.change({ image: lifecycle.current.image });
    await ready(arena);
  },
  "Retention behind the checkpoints": ({ expire }) => expire(),
  "Rewind over expired input, refused": async ({ arena, firstSavepoint, expire }) => {
    await expire();
    await arena.job.change({ restoreFrom: firstSavepoint, restoreNonce: arena.total });
    const { message } = await outcomeOf(arena, "Rewind", "Refused");
    if (!message.includes("The records expired")) throw new Error(`the rewind was refused otherwise: ${message}`);
    await arena.job.change({ restoreFrom: null, restoreNonce: null });
    await ready(arena);
  },
  Scale: async ({ arena }) => {
    const parallelism = arena.workers === WORKERS ? WORKERS - 1 : WORKERS;
    await arena.job.change({ parallelism });
    await outcomeOf(arena, "Rescale", "Completed");
    arena.workers = parallelism;
  },
  "Suspend and resume": async ({ arena }) => {
    await arena.job.change({ suspend: true });
    await arena.status("the suspension", ({ phase }) => phase === "Suspended");
    await arena.job.change({ suspend: false });
    await outcomeOf(arena, "Resume", "Completed");
  },
  [RECREATE]: async ({ arena }) => {
    const { job, stack } = arena;
    const { spec } = await stack.api.get(job.path);
    await stack.api.delete(job.path);
    await arena.until("the job to go", async () => !(await stack.api.find(job.path)));
    await job.create(spec);
    await ready(arena);
  },
};

const HANDOVER_STEPS = ["Pinning", "Saving", "Following", "Halting"];

/** An upgrade for each step of the handover and each side, in which a pod of that side is killed or frozen. */
export const HANDOVER_FAULTS: typeof ACTIONS = Object.fromEntries(
  HANDOVER_STEPS.flatMap((step, index) =>
    ["old", "new"].map((side) => [
      `Handover: ${side} worker killed or frozen at ${step}`,
      (occasion: Occasion) => upgrade(occasion, () => strikeAt(occasion, index, side)),
    ]),
  ),
);

/** A step can be over between two looks, and then the fault lands in the next. */
async function strikeAt({ arena, random }: Occasion, step: number, side: string): Promise<void> {
  const lifecycle = async () => (await arena.stack.api.get(arena.job.path)).status.lifecycle;
  const { number } = (await lifecycle()).current;
  const hasCome = async () => {
    const { current, upgrade } = await lifecycle();
    const at = upgrade?.handover?.step;
    return current.number > number || at === "GivenUp" || HANDOVER_STEPS.indexOf(at) >= step;
  };
  await arena.until("the handover's step", hasCome, 5);
  const pods = arena.stack.agent.running({ [Label.job]: JOB, [Label.role]: "worker" });
  const ofSide = pods.filter(
    ({ manifest }) => (Number(manifest.metadata!.labels![Label.deployment]) === number) === (side === "old"),
  );
  if (ofSide.length === 0) return;
  const pod = random.pick(ofSide);
  if (random.chance(0.5)) return void (await kill(pod));
  const wake = freeze(pod);
  await arena.sleep(random.integer(500, 5000));
  wake();
}

export async function takeSavepoint(arena: Arena): Promise<string> {
  await annotate(arena, Annotation.savepoint);
  return (await arena.status("a savepoint", ({ lastSavepoint }) => lastSavepoint)).lastSavepoint.path;
}

/** Gives a way to delete what was sent until now, once each task has checkpoints enough that are past it. */
export async function awaitExpiry(arena: Arena): Promise<() => Promise<unknown>> {
  const { taskCount } = await arena.status("the task count", ({ taskCount }) => taskCount);
  const expire = arena.feeder.markForExpiry();
  await arena.caughtUp();
  const since = Date.now();
  const checkpoints = new Map<string, Set<number>>();
  const arePast = async () => {
    for (const { id, checkpointAt } of (await arena.statuses()).flatMap(({ tasks }) => tasks))
      if (checkpointAt! > since) checkpoints.set(id, (checkpoints.get(id) ?? new Set()).add(checkpointAt!));
    return [...checkpoints.values()].filter(({ size }) => size >= CHECKPOINTS_KEPT).length === taskCount;
  };
  await arena.until("checkpoints past the input", arePast, 1000);
  return () => arena.until("the input to be deleted", expire);
}

async function upgrade({ arena }: Occasion, meanwhile?: () => Promise<void>): Promise<void> {
  await arena.job.change({ image: `streamjob-worker:${arena.total}` });
  await meanwhile?.();
  await outcomeOf(arena, "Upgrade", "Completed");
}

function annotate({ stack, job, total }: Arena, name: string): Promise<unknown> {
  return stack.api.patch(job.path, { metadata: { annotations: { [name]: String(total) } } });
}

function ready(arena: Arena): Promise<unknown> {
  return arena.status("Ready", (status) => conditionOf(status, "Ready").status === "True");
}

/** Waits for the end of the newest deployment, which has this cause, and gives the status. */
async function outcomeOf(arena: Arena, cause: string, wanted: string): Promise<any> {
  const hasEnded = ({ history }: any) => history.at(-1).cause === cause && history.at(-1).outcome !== "InProgress";
  const status = await arena.status(`the end of the ${cause}`, hasEnded);
  const { outcome, message } = status.history.at(-1);
  if (outcome !== wanted) throw new Error(`the ${cause} ended as ${outcome}: ${message}`);
  return status;
}
