import assert from "node:assert/strict";
import type { Deployment, JobResource } from "../../../api/kubernetes/resources.js";
import type { TopicPartition, Transaction } from "../../../worker/runtime/ports/broker.js";
import type { Cluster } from "./cluster.js";
import type { Input, StoredEntry } from "./input.js";
import type { Container } from "./kubelet.js";
import { type Balance, windowEndOf } from "./ledger.js";

/** Orders the deployments of all the jobs that have had the name. */
type Rank = number;
const RANKS_PER_JOB = 1000;

/** The conditions that would mean a fault in the operator, or in a recovery of this deterministic pipeline. */
const NEVER = ["OperatorFault", "Nondeterministic"];

/** A point at which the owner asked for other state than the newest: a rewind, or an empty start. */
interface Rewind {
  readonly rank: Rank;
  /** The savepoint and nonce, or nothing for an empty start. */
  readonly to: string | undefined;
  /** A new job that takes nothing over from the one before, and so need not fence it. */
  readonly isNewJob: boolean;
  committed: boolean;
}

interface Position {
  readonly rank: Rank;
  readonly value: number;
  readonly time: number;
}

/** Holds every commit, as it happens, to what the owner's actions allow. */
export class Invariants {
  /** The entries that may be missing from the state. */
  private readonly excused = new Set<number>();
  /** The entries that expired while the newest checkpoints still needed them. */
  private readonly lost = new Set<number>();
  private readonly expired = new Set<number>();
  private readonly jobs: string[] = [];
  private readonly origins = new Set<string>();
  private readonly rewinds: Rewind[] = [];
  /** By journal partition, the processes that have committed, in turn. */
  private readonly writers = new Map<string, Container[]>();
  private readonly newest: Position[] = [];
  /** By input partition, each committed offset. */
  private readonly offsets = new Map<string, Position[]>();
  /** By account, the entry of each balance. */
  private readonly booked = new Map<string, Position[]>();
  /** The savepoints, with their nonces, that the status has offered as the newest state. */
  private readonly offered = new Set<string>();
  private gapsAccepted = false;
  private startingEmpty = false;
  private drainedTo = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly input: Input,
  ) {
    cluster.api.listeners.add(({ plural, object }) => plural === "streamjobs" && this.followJob(object));
    cluster.world.kafka.onCommit = (writer, transaction) => {
      try {
        this.checkCommit(writer as Container, transaction);
      } catch (error: any) {
        error.message = `a commit of ${(writer as Container).name}: ${error.message}`;
        cluster.onError(error);
      }
    };
  }

  /** The offset up to which the newest checkpoints are known to hold a partition's records. */
  checkpointedUpTo({ topic, partition }: TopicPartition): number {
    const tasks = this.cluster.runningWorkers?.flatMap(({ worker }) => worker.executor!.tasks) ?? [];
    if (tasks.length === 0) return 0;
    const storedAt = Math.min(...tasks.map(({ checkpointer }) => checkpointer.storedAt ?? 0));
    const since = this.rewinds.at(-1)!.rank;
    const positions = this.offsets.get(`${topic}/${partition}`);
    return positions?.findLast(({ time, rank }) => time < storedAt && rank >= since)?.value ?? 0;
  }

  /** Every entry up to `n` has been read and committed since the last rewind. */
  hasRead(n: number): boolean {
    const since = this.rewinds.at(-1)?.rank ?? 0;
    return this.input.entries.slice(0, n).every(({ topic, partition, offset }) => {
      const last = this.offsets.get(`${topic}/${partition}`)?.findLast(({ rank }) => rank >= since);
      return last !== undefined && last.value > offset;
    });
  }

  noteExpiry(entries: readonly StoredEntry[]): void {
    for (const entry of entries) {
      this.expired.add(entry.n);
      if (entry.offset >= this.checkpointedUpTo(entry)) this.lost.add(entry.n);
      if (this.startingEmpty) this.excused.add(entry.n);
    }
  }

  /** Every entry has a balance, unless the owner gave it up. Without any such action, the windows are a calm run's. */
  checkWholeOutput(timed: boolean): void {
    const { entries } = this.input;
    const written = new Set([...this.booked.values()].flat().map(({ value }) => value));
    const missing = entries.filter((entry) => !written.has(entry.n) && !this.isExcused(entry));
    assert.equal(missing.map(({ n }) => n).join(), "", "these entries have no balance");
    if (!timed || this.rewinds.length > 1 || entries.some((entry) => this.isExcused(entry))) return;
    const totals = new Map<number, number>();
    for (const { n, time } of entries) totals.set(windowEndOf(time), (totals.get(windowEndOf(time)) ?? 0) + n);
    const expected = [...totals].map(([end, sum]) => JSON.stringify({ end, sum }));
    const actual = this.cluster.world.kafka.consume("totals").map(({ value }) => value);
    assert.deepEqual(actual, expected, `the totals are\n${actual}\nand those of a calm run\n${expected}`);
  }

  /** From now on, what a drain closes is no longer open to the entries that are still to come. */
  noteDrain(time: number): void {
    this.drainedTo = Math.max(this.drainedTo, time);
  }

  /** A `restoreFrom` that is said to go on from the newest state is no rewind, and may repeat nothing. */
  noteOffer(restoreFrom: string, restoreNonce: number): void {
    this.offered.add(`${this.cluster.job!.metadata.uid} ${restoreFrom}#${restoreNonce}`);
  }

  private isExcused({ n, time }: StoredEntry): boolean {
    return this.excused.has(n) || (this.gapsAccepted && this.lost.has(n)) || time <= this.drainedTo;
  }

  private rankOf(uid: string, deployment: number): Rank {
    if (!this.jobs.includes(uid)) this.jobs.push(uid);
    return this.jobs.indexOf(uid) * RANKS_PER_JOB + deployment;
  }

  private followJob({ metadata: { uid }, spec, status }: JobResource): void {
    const { onMissing, skip = [] } = (spec as any).pipelines[0].inputs.entries;
    this.gapsAccepted ||= onMissing === "skip";
    for (const { partition, offset } of skip)
      this.excused.add(this.input.entries.find((it) => it.partition === partition && it.offset === offset)!.n);
    const fault = status?.conditions?.find(({ type }) => NEVER.includes(type));
    if (fault) this.cluster.onError(new Error(`the job has the condition ${fault.type}: ${fault.message}`));
    const { current, lastHealthy } = status?.lifecycle ?? {};
    if (!current) return;
    const origin = `${uid} ${current.origin.since}`;
    if (!this.origins.has(origin)) this.followOrigin(uid, current);
    this.origins.add(origin);
    if (lastHealthy === current.number) this.startingEmpty = false;
  }

  /** Notes a rewind only if the spec asks for it. After any other origin, the output has to go on without a seam. */
  private followOrigin(uid: string, { cause, origin, spec }: Deployment): void {
    const rank = this.rankOf(uid, origin.since);
    const { restoreFrom, restoreNonce = 0, upgrade, onRecreate = "fresh" } = JSON.parse(spec);
    const own = this.rewinds.filter((each) => rank - each.rank < rank % RANKS_PER_JOB);
    const isNewJob = cause === "Start";
    let to: string | undefined;
    let asked = false;
    if (origin.kind === "empty" || origin.kind === "savepoint") {
      to = origin.path && `${restoreFrom}#${restoreNonce}`;
      if (cause === "Rollback") {
        // A failed rewind or stateless upgrade is done again with the earlier spec.
        to = own.at(-1)?.to;
        asked = own.length > 0 && to?.split("#")[0] === origin.path;
      } else if (to) asked = origin.path === restoreFrom && !own.some((each) => each.to === to && each.committed);
      else if (isNewJob) asked = onRecreate === "fresh" || (origin.since > 1 && upgrade.mode === "stateless");
      else asked = cause !== "Rescale" && upgrade.mode === "stateless";
    }
    if (this.offered.has(`${uid} ${to}`)) {
      while (own.at(-1)?.committed === false && this.rewinds.length > 1)
        this.rewinds.splice(this.rewinds.indexOf(own.pop()!), 1);
      this.startingEmpty = false;
      return;
    }
    if (!asked && this.rewinds.length > 0) return;
    this.rewinds.push({ rank, to, isNewJob, committed: false });
    this.startingEmpty = to === undefined;
    for (const n of this.expired) (this.startingEmpty ? this.excused : this.lost).add(n);
  }

  private checkCommit(writer: Container, { messages, group }: Transaction): void {
    // A mark only repeats what its deployment has committed, and no other deployment heeds it.
    if (!group && [...messages.keys()].every((topic) => topic.endsWith(".time"))) return;
    const rank = this.rankOf(writer.assignment.job.uid, writer.assignment.deployment);
    const rewind = this.rewinds.findLast((each) => each.rank <= rank);
    if (rewind) rewind.committed = true;
    this.checkWriter(writer, rank, messages);
    for (const { topic, partition, offset } of group?.offsets ?? []) {
      const before = this.advance(listIn(this.offsets, `${topic}/${partition}`), rank, offset);
      assert.ok(
        offset >= before,
        `the offset of ${topic} partition ${partition} went back from ${before} to ${offset}`,
      );
    }
    for (const { value } of messages.get("balances") ?? []) this.checkBalance(JSON.parse(String(value)), rank);
  }

  private checkWriter(writer: Container, rank: Rank, messages: Transaction["messages"]): void {
    const newest = this.newest.findLast((each) => !this.isApart(rank, each.rank))?.rank ?? 0;
    assert.ok(rank >= newest, "a later deployment has committed already");
    if (rank > newest) this.newest.push({ rank, value: 0, time: 0 });
    for (const [topic, records] of messages) {
      for (const { partition } of topic.endsWith(".journal") ? records : []) {
        const writers = listIn(this.writers, `${topic}/${partition}`);
        if (writers.at(-1) === writer) continue;
        assert.ok(!writers.includes(writer), `another process has taken over the task of ${topic}/${partition}`);
        writers.push(writer);
      }
    }
  }

  private checkBalance({ account, n, booked }: Balance, rank: Rank): void {
    const before = this.advance(listIn(this.booked, account), rank, n);
    assert.ok(n > before, `entry ${n} of account ${account} is written after entry ${before}`);
    const held = booked.split(" ").map(Number);
    const due = this.input.entries
      .filter((entry) => entry.account === account && entry.n <= n)
      .filter((entry) => held.includes(entry.n) || !this.isExcused(entry))
      .map((entry) => entry.n)
      .join(" ");
    assert.ok(booked === due, `account ${account} holds the entries ${booked}, and should hold ${due}`);
  }

  /** Adds a position, and returns the value that it has to go on from: the last one, or 0 after a rewind. */
  private advance(positions: Position[], rank: Rank, value: number): number {
    const last = positions.findLast((each) => !this.isApart(rank, each.rank));
    positions.push({ rank, value, time: Date.now() });
    return !last || this.rewinds.some((each) => last.rank < each.rank && each.rank <= rank) ? 0 : last.value;
  }

  /** The workers of a job that has vanished may live on for a moment beside those of an unrelated new one. */
  private isApart(one: Rank, other: Rank): boolean {
    return this.rewinds.some(({ rank, isNewJob }) => isNewJob && rank <= one !== rank <= other);
  }
}

function listIn<T>(lists: Map<string, T[]>, key: string): T[] {
  if (!lists.has(key)) lists.set(key, []);
  return lists.get(key)!;
}
