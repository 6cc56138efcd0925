import type { InputFit } from "../../formats/json/fit.js";
import type { Graph, Input, StageDefinition } from "../../sdk/graph.js";
import type { Lookup } from "../../sdk/lookup.js";
import type { Output } from "../../sdk/outputs.js";
import type { Key } from "../../sdk/scope.js";
import type { StateBackend } from "../state/keyed-state.js";
import type { Delivery } from "./arrival.js";
import type { KeyOwners } from "./key-owners.js";
import type { SizeLimits } from "./size-limits.js";
import type { SkipList } from "./skip-list.js";

export type SideOutput = "rejected" | "late";

export interface TimeSettings {
  readonly outOfOrderness: number;
  readonly idleTimeout: number;
  readonly followClock: boolean;
  readonly maxFuture: number;
  readonly maxJump?: number;
  /** Absent for UTC. */
  readonly windowZone?: string;
}

/** A pipeline as a manifest has set it up, apart from where its records come from and go to. */
export interface PipelineSetup {
  readonly name: string;
  /** `orderBook`, `custom` and so on. State does not pass from one kind to another. */
  readonly kind: string;
  readonly graph: Graph;
  readonly time: TimeSettings;
  readonly onBadRecord: "reject" | "fail";
  readonly skip?: SkipList;
  /** By input. */
  readonly fits: ReadonlyMap<string, InputFit>;
  /** Where its keys are kept. In memory, if there is none. */
  readonly backend?: StateBackend;
}

export function inputsOf({ graph }: PipelineSetup): Input<unknown>[] {
  return graph.stages.flatMap((stage) =>
    stage.subscriptions.flatMap(({ source }) => (source.kind === "input" ? [source] : [])),
  );
}

export function lookupsOf({ graph }: PipelineSetup): Lookup<never, unknown>[] {
  return graph.stages.flatMap((stage) =>
    stage.subscriptions.flatMap(
      ({ source }) => (source.kind === "input" ? source.lookup : source.lookup?.service) ?? [],
    ),
  );
}

/**
 * `direct`: reads its inputs' partitions and runs the stage. `router`: only reads them, and sends each record to the
 * task of its key. `shuffled`: runs the stage on what routers and earlier stages send. `chained`: a router and a
 * shuffled task in one, which sends only the records that are not its own.
 */
export type Role = "direct" | "router" | "shuffled" | "chained";

export function hasInbox(role: Role): boolean {
  return role === "shuffled" || role === "chained";
}

/** The settings that decide which records a task takes. */
export interface Rules extends Pick<PipelineSetup, "time" | "onBadRecord" | "skip"> {
  /** Records from the future move no time, and Kafka's timestamps count. Not on files, nor in an older image's journal. */
  readonly heedsClock?: boolean;
  /** Without it, as in an older image's journal, nothing is set aside for its size. */
  readonly sizeLimits?: SizeLimits;
  /** The `max.message.bytes` of the internal topics, where the cluster grants less than the job asks for. */
  readonly internalLimit?: number;
}

export interface TaskSetup {
  readonly pipeline: PipelineSetup;
  /** The pipeline's own, except in a replay, which goes by those in the journal. */
  rules: Rules;
  replaying?: boolean;
  readonly stage: StageDefinition;
  readonly role: Role;
  readonly index: number;
  /** How many tasks its group has, and the deployment that formed the group. */
  readonly groupSize: number;
  readonly formed: number;
  /** The inputs of which it reads partition `index`. */
  readonly inputs: readonly string[];
  /** For each stage whose tasks have an inbox. */
  readonly owners: ReadonlyMap<string, KeyOwners>;
  /** What its folds have for other tasks travels as partial aggregates. */
  readonly combines?: boolean;
  /** A file run: positions are lines, and no result depends on the wall clock. */
  readonly onFiles: boolean;
  /** Earlier stages may send again what they had sent before a crash. */
  readonly atLeastOnce?: boolean;
  /** The outputs with a sink that upserts. Their latest records are kept, to be written again. */
  readonly upserted: ReadonlySet<string>;
  /** What a result counts for against its output's limit. It changes when a follower takes over. */
  sizeOf?: (output: Output<unknown>, record: unknown, json: string) => number;
}

/** Takes what a task gives out. */
export interface Collector {
  /** `sequence` rises with each of the task's records, and is the same when a recovery computes them again. */
  write(output: Output<unknown>, record: unknown, json: string, sequence: number, knownKey?: string): void;
  /** A tombstone for the key of `record`. */
  delete(output: Output<unknown>, record: unknown, json: string): void;
  upsert(output: string, key: string, json: string, sequence: number): void;
  /** The state that gave this upsert was cleared. `sequence` is that of the task's latest record. */
  retire(output: string, key: string, json: string, sequence: number): void;
  /** A frame for one task of a later stage. */
  forward(stage: string, task: number, frame: Buffer): void;
  /** From the pipeline, while it handles `key`, and `about` if that is a record. */
  warn(message: string, about: Delivery | undefined, key: Key): void;
  /** Follows the `write` of a late or rejected record. `watermark` is the one that it missed. */
  setAside?(kind: SideOutput, reason: string, about: Delivery, watermark?: number): void;
  /** A result was left out for its size, and `rejected` says so. */
  leftOut?(message: string): void;
  /** Why a topic or a sink did not take the record that was last written, if one did not. */
  takeMisfit?(): string | undefined;
  /** Such a record was set aside. In a replay: a sink does not take one that it took at the time. */
  misfit?(reason: string): void;
  /** The task should stop reading after the record at hand. */
  readonly full: boolean;
}

/** The name of a group of tasks within its pipeline. */
export function groupName(stage: string, role: Role): string {
  return role === "router" ? `${stage}-router` : stage;
}

/** For a task whose output has been written before. */
export const DISCARDING: Collector = {
  write() {},
  delete() {},
  upsert() {},
  retire() {},
  forward() {},
  warn() {},
  full: false,
};
