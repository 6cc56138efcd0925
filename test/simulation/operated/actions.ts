import { CHECKPOINTS } from "../world.js";
import { JOB } from "./cluster.js";
import type { History } from "./history.js";

/** What an owner does to a job. One that returns false does not fit the moment. */
type Action = (history: History) => unknown;

/** These either take over from the running workers, or are refused and leave them alone. */
export const CHANGES: Record<string, Action> = {
  upgrade: ({ owner, random }) =>
    owner.change({ image: random.pick(["ledger:1.0", "ledger:1.1", "ledger:1.1", "ledger:2.0"]) }),
  "crashing upgrade": ({ owner, random }) =>
    owner.change({ image: random.pick(["ledger:1.2-crashing", "ledger:2.1-crashing"]) }),
  "impossible upgrade": ({ owner, random }) =>
    owner.change({ image: random.pick(["ledger:missing", "ledger:incompatible"]) }),
  "change of upgrade mode": ({ owner, random, mayStartEmpty }) => {
    const mode = random.pick(["savepoint", "lastState", mayStartEmpty ? "stateless" : "lastState"]);
    owner.change({ upgrade: { ...owner.spec.upgrade, mode }, image: random.pick(["ledger:1.1", "ledger:2.0"]) });
  },
  rollback: ({ owner, cluster }) => (cluster.status.history?.length ?? 0) > 1 && owner.annotate("rollback"),
  rewind({ owner, random }) {
    const paths = owner.savepoints.flatMap(({ status }) => status?.path ?? []);
    if (paths.length === 0) return false;
    const restoreFrom = random.chance(0.1) ? `${CHECKPOINTS}/no-such-savepoint` : random.pick(paths);
    return owner.change({ restoreFrom, restoreNonce: owner.commits.length });
  },
  revert: ({ owner }) =>
    owner.commits.length > 1 &&
    owner.apply("reverts the last commit", { ...owner.commits.at(-2), restoreFrom: undefined }),
  scale: ({ owner, random }) =>
    owner.change({ parallelism: 1 + ((owner.spec.parallelism + random.integer(0, 1)) % 3) }),
  restart: ({ owner }) => owner.annotate("restart"),
};

export const ACTIONS: Record<string, Action> = {
  ...CHANGES,
  savepoint: ({ owner }) => owner.requestSavepoint(),
  suspend: ({ owner }) => !owner.spec.suspend && owner.change({ suspend: true, drain: false }),
  drain: ({ owner }) => !owner.spec.suspend && owner.change({ suspend: true, drain: true }),
  resume: ({ owner }) => owner.spec.suspend === true && owner.change({ suspend: false, drain: false }),
  "delete and recreate": (history) => recreate(history, deleteInOrder),
  "vanish and recreate": (history) => recreate(history, vanish),
  "recreate during the clean-up": (history) => recreate(history, cutCleanUpShort),
};

/** The names to draw from, some of them several times. */
export const DECK: readonly string[] = [
  ...Object.keys(ACTIONS),
  ...["upgrade", "upgrade", "rollback", "rollback", "rewind", "resume", "resume", "resume"],
];

function recreate(history: History, remove: (history: History) => Promise<void>): Promise<void> | false {
  const { owner, random, world, cluster, mayStartEmpty } = history;
  if (!mayStartEmpty && !owner.spec.onRecreate) return false;
  return remove(history).then(async () => {
    await world.until("the job is gone", () => !cluster.job);
    await world.sleep(random.pick([0, 100, 2000]));
    const restoreFrom = random.chance(0.1) ? owner.spec.restoreFrom : undefined;
    owner.apply(`creates the job again${restoreFrom ? ` from ${restoreFrom}` : ""}`, { ...owner.spec, restoreFrom });
  });
}

async function deleteInOrder({ world, cluster }: History): Promise<void> {
  world.note("OWNER: deletes the job");
  cluster.api.delete("streamjobs", JOB);
}

/** As with its namespace or its cluster: no savepoint, no clean-up, and the Savepoint resources go too. */
async function vanish({ world, random, cluster }: History): Promise<void> {
  const { api, pods, job } = cluster;
  const outlive = random.chance(0.3);
  world.note(`OWNER: loses the job and all its resources${outlive ? ", but its workers live on" : ""}`);
  for (const pod of pods) {
    if (outlive) cluster.kubelet.abandon(pod, random.integer(500, 6000));
    else if (random.chance(0.5)) pod.kill();
  }
  api.remove("streamjobs", job!.metadata);
  for (const { metadata } of api.list("savepoints")) api.remove("savepoints", metadata);
}

/** The owner takes the finalizer off while the errand that cleans up is at work. */
async function cutCleanUpShort(history: History): Promise<void> {
  const { world, random, cluster } = history;
  await deleteInOrder(history);
  const errand = () => cluster.pods.find(({ assignment }) => assignment.errand?.kind === "cleanup");
  await world.until("the clean-up begins", () => !cluster.job || errand());
  if (!cluster.job) return;
  if (random.chance(0.7)) {
    const slow = errand()!;
    slow.freeze();
    cluster.kubelet.abandon(slow, 6000);
    world.clock.after(random.integer(0, 4000), () => slow.wake());
  }
  world.note("OWNER: takes the finalizer off");
  cluster.api.update("streamjobs", JOB, { metadata: { finalizers: [] } });
}
