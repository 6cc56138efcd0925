import type { Output } from "../../../sdk/outputs.js";
import type { Placement } from "../../plan/plan.js";
import { Misfit } from "../../ports/misfit.js";
import type { IdempotentSink, SinkRecord } from "../../ports/sink.js";
import { type Collector, DISCARDING, hasInbox } from "../../task/setup.js";
import { SKIPPED } from "../../task/skip-list.js";
import type { Task } from "../../task/task.js";
import type { OutputTap } from "../../watch/output-tap.js";
import type { Attempt } from "../context/attempt.js";
import { reportListed } from "../input/skipped-input.js";
import { messageOf } from "./messages.js";
import type { PendingTransaction } from "./pending-transaction.js";
import type { Destination, Sink } from "./sinks.js";
import { TaskLog } from "./task-log.js";
import { upsertAgain } from "./upsert-again.js";

/** By output. */
type Destinations = ReadonlyMap<string, Destination>;

/** Kafka has a replay's records already. A durable sink may not, and any other gets the latest upserts at the end. */
export class ReplayCollector implements Collector {
  readonly delete: Collector["delete"] = DISCARDING.delete;
  readonly forward: Collector["forward"] = DISCARDING.forward;
  readonly warn: Collector["warn"] = DISCARDING.warn;
  readonly full = false;
  /** Records wait for `release`, so that those of a replay that is refused replace no committed ones. */
  holding = false;
  readonly setAside: Collector["setAside"];
  readonly misfit: Collector["misfit"];
  private refusal: string | undefined;
  private readonly held: (readonly [IdempotentSink, SinkRecord])[] = [];
  private readonly appendPrefix: string;
  private readonly upsertPrefix: string;

  constructor(
    attempt: Attempt,
    at: Placement,
    private readonly destinations: Destinations,
    epoch: number,
  ) {
    this.appendPrefix = appendPrefix(attempt, at);
    this.upsertPrefix = upsertPrefix(epoch);
    // The worker that skipped it may have ended before the operator heard of that.
    this.setAside = (_, reason, about) => reason === SKIPPED && reportListed(attempt, at.pipeline.name, about);
    this.misfit = (reason) => {
      const message =
        `pipeline ${at.pipeline.name} cannot give a sink a result again after a restart: ${reason}. ` +
        "The sink may lack that result, and the output rejected does not list it";
      attempt.warnings.raise(
        { condition: "ResultsDoNotFit", reason: "NotWrittenAgain", message, sticky: true },
        `${at.pipeline.name} again`,
      );
    };
  }

  takeMisfit(): string | undefined {
    const { refusal } = this;
    this.refusal = undefined;
    return refusal;
  }

  write(output: Output<unknown>, _: unknown, json: string, sequence: number): void {
    for (const sink of this.destinations.get(output.name)?.append ?? []) {
      const refusal = sink.misfit?.(json);
      if (refusal !== undefined) this.refusal = refusal;
      else this.held.push([sink, { key: "", version: versionOf(this.appendPrefix, sequence), json }]);
    }
    if (!this.holding) this.release();
  }

  upsert(output: string, key: string, json: string, sequence: number): void {
    for (const sink of this.destinations.get(output)?.upsert ?? []) {
      if (!sink.durable) continue;
      const refusal = sink.misfit?.(json);
      if (refusal !== undefined) this.refusal = refusal;
      else this.held.push([sink, { key, version: versionOf(this.upsertPrefix, sequence), json }]);
    }
    if (!this.holding) this.release();
  }

  /** The key will be gone at the end, so its last record is given now. */
  retire(output: string, key: string, json: string, sequence: number): void {
    const last = { key, version: versionOf(this.upsertPrefix, sequence), json };
    for (const sink of this.destinations.get(output)?.upsert ?? [])
      if (!sink.durable && sink.misfit?.(json) === undefined)
        this.held.push([sink, last], [sink, { ...last, retires: true }]);
    if (!this.holding) this.release();
  }

  release(): void {
    for (const [sink, record] of this.held) sink.write([record]);
    this.discard();
  }

  discard(): void {
    this.held.length = 0;
  }
}

/** Puts what a running task gives out into the next transaction. */
export class LiveCollector implements Collector {
  readonly warn: Collector["warn"];
  readonly setAside: Collector["setAside"];
  readonly leftOut: Collector["leftOut"];
  readonly misfit: Collector["misfit"];
  private refusal: string | undefined;
  private readonly inboxes: ReadonlyMap<string, string>;
  private readonly taps: ReadonlyMap<string, OutputTap> | undefined;
  private readonly appendPrefix: string;
  private readonly upsertPrefix: string;

  /** Upserts of a later `epoch` beat those of an earlier one. */
  constructor(
    attempt: Attempt,
    { at, task }: { readonly at: Placement; readonly task: Task },
    private readonly destinations: Destinations,
    private readonly pending: PendingTransaction,
    epoch: number,
  ) {
    const log = new TaskLog(attempt, task);
    this.warn = log.warn.bind(log);
    this.setAside = (kind, reason, about, watermark) => {
      log.setAside(kind, reason, about, watermark);
      if (reason === SKIPPED) reportListed(attempt, at.pipeline.name, about);
    };
    const { name, groups } = at.pipeline;
    this.leftOut = (what) => {
      const message = `pipeline ${name} left a result out at ${what}. The output rejected lists each such result`;
      attempt.warnings.raise({ condition: "ResultsTooLarge", reason: "LeftOut", message, sticky: true }, name);
    };
    this.misfit = (reason) => {
      const message = `in pipeline ${name}, ${reason}. The output rejected holds each such result`;
      attempt.warnings.raise({ condition: "ResultsDoNotFit", reason: "SetAside", message, sticky: true }, name);
    };
    const receivers = groups.filter((group) => hasInbox(group.role));
    this.inboxes = new Map(receivers.map((group) => [group.stage, attempt.names.groupTopic(name, group, "inbox")]));
    this.taps = attempt.taps?.of(name);
    this.appendPrefix = appendPrefix(attempt, at);
    this.upsertPrefix = upsertPrefix(epoch);
    upsertAgain(task, destinations, versionOf(this.upsertPrefix, task.emitter.counts.sequence));
  }

  get full(): boolean {
    return this.pending.full;
  }

  write(output: Output<unknown>, record: unknown, json: string, sequence: number, knownKey?: string): void {
    const { topic, append = [] } = this.destinations.get(output.name) ?? {};
    const value = topic?.serialize(record, json);
    if (value instanceof Misfit) this.refuse(value.reason);
    else if (topic && value !== undefined)
      this.pending.add(
        topic.name,
        output.kafkaFields
          ? messageOf(output, record, () => value)
          : { key: knownKey ?? output.key?.(record) ?? null, value },
      );
    for (const sink of append)
      if (this.takes(sink, json))
        this.pending.addToSink(sink, { key: "", version: versionOf(this.appendPrefix, sequence), json });
    const tap = this.taps?.get(output.name);
    if (tap?.wants()) tap.add(record, json);
  }

  delete(output: Output<unknown>, record: unknown): void {
    const topic = this.destinations.get(output.name)?.topic;
    if (topic) this.pending.add(topic.name, messageOf(output, record, null));
  }

  upsert(output: string, key: string, json: string, sequence: number): void {
    for (const sink of this.destinations.get(output)?.upsert ?? [])
      if (this.takes(sink, json))
        this.pending.addToSink(sink, { key, version: versionOf(this.upsertPrefix, sequence), json });
  }

  retire(output: string, key: string, json: string): void {
    for (const sink of this.destinations.get(output)?.upsert ?? [])
      if (sink.misfit?.(json) === undefined) this.pending.addToSink(sink, { key, version: "", json, retires: true });
  }

  forward(stage: string, partition: number, frame: Buffer): void {
    this.pending.add(this.inboxes.get(stage) as string, { key: null, value: frame, partition });
  }

  takeMisfit(): string | undefined {
    const { refusal } = this;
    this.refusal = undefined;
    return refusal;
  }

  private takes(sink: Sink, json: string): boolean {
    const reason = sink.misfit?.(json);
    if (reason !== undefined) this.refuse(reason);
    return reason === undefined;
  }

  private refuse(reason: string): void {
    this.refusal = this.refusal === undefined ? reason : `${this.refusal}; ${reason}`;
  }
}

function appendPrefix({ names }: Attempt, { pipeline, group, index }: Placement): string {
  return `${names.stateUid.slice(0, 8)}/${pipeline.name}/${group.name}/${group.formed}/${index}/`;
}

function upsertPrefix(epoch: number): string {
  return String(epoch).padStart(14, "0");
}

function versionOf(prefix: string, sequence: number): string {
  return prefix + String(sequence).padStart(16, "0");
}
