import assert from "node:assert/strict";
import { holding } from "../../../api/kubernetes/resources.js";
import { Random } from "../../../cli/generators/random.js";
import { Faults } from "../faults.js";
import { simulate, type World } from "../world.js";
import { ACTIONS, CHANGES, DECK } from "./actions.js";
import { Cluster } from "./cluster.js";
import { expire, HAZARDS, STANDBY_HAZARDS } from "./hazards.js";
import { Input } from "./input.js";
import { Invariants } from "./invariants.js";
import { type LedgerOptions, ledgerRegistry, RELEASES } from "./ledger.js";
import { ledgerSpec, Owner } from "./owner.js";
import { followStatus } from "./remedies.js";

const MOST_REMEDIES = 12;
const NEEDS_THE_OWNER = ["ImageUnavailable", "EarlierStateFound", "LastStateLost"];

/** One job's life under one seed and the real operator: its owner's actions, faults, and the way back to `Running`. */
export class History {
  readonly random: Random;
  readonly cluster: Cluster;
  readonly input: Input;
  readonly owner: Owner;
  readonly invariants: Invariants;
  readonly faults: Faults;
  readonly grows: boolean;
  /** Not in a topic that grows, as a job that begins to read it later finds each key in several partitions. */
  readonly mayStartEmpty: boolean;
  /** Something has happened to the input that may rightly stop the job. */
  harmed = false;
  /** The actions and hazards that were drawn. */
  readonly drawn: string[] = [];
  readonly options: LedgerOptions;
  /** For all that concerns standbys, so that a seed without them keeps its meaning. */
  private readonly standbyRandom: Random | undefined;
  private hazardsDue = 0;
  private pauses = 0;
  private finishing = false;

  constructor(
    readonly world: World,
    standbys = false,
  ) {
    const { random } = world;
    this.standbyRandom = standbys ? new Random(~random.seed) : undefined;
    this.random = random;
    this.options = { timed: random.chance(0.3), table: random.chance(0.25) };
    this.grows = random.chance(0.25);
    this.mayStartEmpty = !this.grows;
    this.cluster = new Cluster(world, ledgerRegistry());
    this.input = new Input(world, this.options, random.integer(1, 2));
    this.owner = new Owner(this.cluster);
    this.invariants = new Invariants(this.cluster, this.input);
    this.faults = new Faults(world, () => this.cluster as any);
    this.cluster.onCommand = (_, { pause, savepoint }) => {
      if (pause) this.pauses++;
      if (savepoint?.drainTo?.ledger && !this.finishing) this.invariants.noteDrain(savepoint.drainTo.ledger);
    };
  }

  async play(): Promise<void> {
    const { random, owner, options, input } = this;
    const keyed = random.chance(0.6);
    const spec = ledgerSpec(random, options, keyed);
    if (this.standbyRandom) spec.standbys = this.standbyRandom.pick([1, 1, 2]);
    if (this.standbyRandom?.chance(0.4)) spec.upgrade.verify = { duration: "2s", onDifference: "report" };
    owner.apply(`creates ${JSON.stringify({ ...options, keyed, partitions: input.partitions })}`, spec);
    // Keys that had moved before the job first saw the topic would make `keyed: true` a false promise.
    if (this.grows || random.chance(0.8)) await this.settle();
    for (let left = random.integer(2, 5); left > 0; left--)
      await (random.chance(0.4) ? this.calmStep() : this.roughStep());
    await this.finish();
  }

  /** An action amid faults, and the next one perhaps before it is through. */
  private async roughStep(): Promise<void> {
    const { world, random } = this;
    for (let left = random.integer(0, 3); left > 0; left--) {
      const name = random.pick(Object.keys(HAZARDS));
      this.drawn.push(name);
      this.hazardsDue++;
      world.clock.after(random.integer(0, 1500), () => {
        this.hazardsDue--;
        HAZARDS[name](this);
      });
    }
    if (this.standbyRandom) this.layStandbyHazards(this.standbyRandom);
    await world.sleep(random.integer(0, 500));
    await this.act();
    await world.sleep(random.integer(0, random.pick([300, 1500, 3000])));
  }

  private layStandbyHazards(random: Random): void {
    for (let left = random.integer(1, 3); left > 0; left--) {
      const name = random.pick(Object.keys(STANDBY_HAZARDS));
      this.drawn.push(name);
      this.hazardsDue++;
      this.world.clock.after(random.integer(0, 3000), () => {
        this.hazardsDue--;
        STANDBY_HAZARDS[name](this, random);
      });
    }
  }

  /** An action with nothing else going on. It must not stop a healthy job, nor pause one that it leaves as it was. */
  private async calmStep(): Promise<void> {
    const { cluster, world } = this;
    await this.endFaults();
    await this.settle();
    if (this.random.chance(0.5)) await this.letTimePass();
    const workers = cluster.runningWorkers;
    const { current } = cluster.status.lifecycle ?? {};
    const { pauses } = this;
    const name = await this.act();
    await this.settle();
    if (!workers || !(name in CHANGES) || this.harmed || RELEASES[current!.image].mendedBy) return;
    const { phase, message, lifecycle } = cluster.status;
    world.note(`the job is ${phase}`);
    assert.ok(
      phase !== "Failed" || RELEASES[lifecycle!.current!.image]?.mendedBy,
      `the ${name} stopped a healthy job: ${message}`,
    );
    if (lifecycle!.current!.number !== current!.number || phase !== "Running") return;
    assert.ok(this.pauses === pauses && workers.every(({ dead }) => !dead), `the refused ${name} paused the output`);
  }

  /** Retention catches up with the job, so that no way back that reads earlier input is open. */
  private async letTimePass(): Promise<void> {
    const { cluster, input, invariants, world } = this;
    if (cluster.runningWorkers) {
      input.send();
      const entry = input.entries.at(-1)!;
      const isOver = () => !cluster.runningWorkers || invariants.checkpointedUpTo(entry) > entry.offset;
      await world.until("a checkpoint", isOver);
    }
    expire(this, true);
    await this.settle();
  }

  private async act(): Promise<string> {
    const { random, cluster } = this;
    const regretsUpgrade = cluster.status.history?.at(-1)?.cause === "Upgrade" && random.chance(0.4);
    for (let name = regretsUpgrade ? "rollback" : random.pick(DECK); ; name = random.pick(DECK)) {
      if ((await ACTIONS[name](this)) === false) continue;
      this.drawn.push(name);
      return name;
    }
  }

  /** The owner does what the status says until the job runs, and then every account must have its newest state. */
  async finish(): Promise<void> {
    const { owner, cluster, world } = this;
    await this.endFaults();
    this.input.close();
    for (let remedies = 0; ; remedies++) {
      await this.settle();
      assert.ok(remedies < MOST_REMEDIES, `doing what the status says does not help: ${cluster.status.message}`);
      if (await followStatus(this)) continue;
      // A drain writes what still waits for event time.
      this.finishing = true;
      owner.change({ suspend: true, drain: true });
      await this.settle();
      if (cluster.status.lifecycle!.stopped!.reason === "Drained") break;
    }
    await world.sleep(100);
    this.invariants.checkWholeOutput(this.options.timed);
  }

  private async endFaults(): Promise<void> {
    await this.world.until("the last fault is laid", () => this.hazardsDue === 0);
    await this.faults.end();
  }

  /** Waits until the job has read what is there now, or has come to a rest that only its owner can end. */
  private async settle(): Promise<void> {
    const { cluster, invariants } = this;
    const sent = this.input.entries.length;
    const isSettled = () => {
      const { status } = cluster;
      if (!cluster.operator || !this.owner.isAnswered) return false;
      if (status.phase === "Running") return cluster.runningWorkers && invariants.hasRead(sent);
      return (
        status.phase === "Failed" ||
        status.phase === "Suspended" ||
        NEEDS_THE_OWNER.includes(holding(status, "Waiting")?.reason ?? "")
      );
    };
    await this.world.until("the job settles", isSettled).catch((error) => {
      error.message += `. It is ${cluster.status.phase}: ${cluster.status.message}`;
      throw error;
    });
  }
}

/** Throws if the seed's history breaks an invariant. */
export function runHistory(seed: number, { kafkaSafeguards = {}, standbys = false } = {}): Promise<History> {
  return simulate(seed, async (world) => {
    Object.assign(world.kafka.safeguards, kafkaSafeguards);
    const history = new History(world, standbys);
    await history.play();
    return history;
  });
}
