/** A plan says how one deployment lays out its tasks. It is stored as JSON, so fields are only ever added. */
import type { Settings } from "../../sdk/graph.js";
import { foldsSignature } from "../task/fold/signatures.js";
import type { KeyOwners } from "../task/key-owners.js";
import { hasInbox, type PipelineSetup, type Role, type TaskSetup } from "../task/setup.js";

export interface InputPlan {
  readonly topic: string;
  readonly topicId: string;
  readonly partitions: number;
  /** `startFrom` applies to this many. Partitions added since are read from offset 0. */
  readonly firstPartitions: number;
  /** Set while keys may still be moving, on an input whose records take effect as they arrive. */
  readonly growth?: Growth;
}

export interface Growth {
  /** How many partitions the topic had. */
  readonly from: number;
  /** The wall clock. */
  readonly seenAt: number;
}

/** The tasks of one stage, or its routers. Its topics and checkpoints are its own for as long as it lasts. */
export interface GroupPlan extends KeyOwners {
  readonly name: string;
  readonly stage: string;
  readonly role: Role;
  /** The deployment that formed it. */
  readonly formed: number;
  readonly inputs: Readonly<Record<string, InputPlan>>;
  /**
   * The signature of its folds, if they have been the same since it was formed. Only then do partials travel: a rollback
   * must be able to make its own results of all that the later version has sent.
   */
  readonly combines?: string;
  /** What a task starts from until it has a checkpoint: the stage's earlier groups, live or in a savepoint. */
  readonly seed?: { readonly groups: readonly GroupPlan[]; readonly savepoint?: string };
}

export interface PipelinePlan {
  readonly name: string;
  readonly kind: string;
  readonly stateVersion: number;
  readonly settings: Settings;
  readonly windowZone?: string;
  readonly groups: readonly GroupPlan[];
}

export interface Plan {
  readonly formatVersion: number;
  /** The newest format that its workers can read. The first release stored none. */
  readonly readsFormat?: number;
  readonly deployment: number;
  readonly workers: number;
  /** Its workers have transactional ids, which the next deployment has to fence. */
  readonly transactional: boolean;
  /** The wall clock, but always later than in the plan before. The versions of upserts begin with it. */
  readonly madeAt: number;
  /** `Origin.since` of the last origin that took effect. */
  readonly originSince: number;
  /** Deployments `[from, to)` that were rolled back. Their checkpoints do not count. */
  readonly rolledBack: readonly (readonly [from: number, to: number])[];
  readonly pipelines: readonly PipelinePlan[];
}

/** Each worker tells all others how far its tasks have come. Otherwise each task tells each one that it sends to. */
export function broadcastsTime({ formatVersion, transactional }: Plan): boolean {
  return formatVersion >= 2 && transactional;
}

export interface Placement {
  readonly pipeline: PipelinePlan;
  readonly group: GroupPlan;
  readonly index: number;
}

/** Every task of the plan. */
export function placements(pipelines: readonly PipelinePlan[]): Placement[] {
  return pipelines.flatMap((pipeline) =>
    pipeline.groups.flatMap((group) => Array.from({ length: group.size }, (_, index) => ({ pipeline, group, index }))),
  );
}

/** The plan's own group that is this one, if it has it. A group that is laid out anew is another. */
export function groupIn({ pipelines }: Plan, { pipeline, group }: Omit<Placement, "index">): GroupPlan | undefined {
  const groups = pipelines.find(({ name }) => name === pipeline.name)?.groups ?? [];
  return groups.find(({ name, formed }) => name === group.name && formed === group.formed);
}

/**
 * Task `n` goes to slot `n % workers`, which spreads each group evenly too. But the routers of a topic that has grown
 * all go with the first of them, where they take turns.
 */
export function slotOf({ workers }: Plan, { group, index }: Placement, n: number): number {
  const together = Object.values(group.inputs).some((input) => input.growth);
  return (together ? n - index : n) % workers;
}

export function placementsOf(plan: Plan, slot: number): Placement[] {
  return placements(plan.pipelines).filter((at, n) => slotOf(plan, at, n) === slot);
}

type Environment = Pick<TaskSetup, "onFiles" | "atLeastOnce" | "upserted" | "sizeOf">;

export function taskSetup(pipeline: PipelineSetup, at: Placement, environment: Environment): TaskSetup {
  const { group, index } = at;
  const stage = pipeline.graph.stages.find((each) => each.name === group.stage);
  if (!stage) throw new TypeError(`pipeline ${pipeline.name} has no stage ${group.stage}`);
  const receivers = at.pipeline.groups.filter((each) => hasInbox(each.role));
  return {
    ...environment,
    pipeline,
    rules: {
      time: pipeline.time,
      onBadRecord: pipeline.onBadRecord,
      skip: pipeline.skip,
      heedsClock: !environment.onFiles,
      sizeLimits: {},
    },
    stage,
    role: group.role,
    index,
    groupSize: group.size,
    formed: group.formed,
    combines: group.combines !== undefined && group.combines === foldsSignature(stage, pipeline),
    inputs: Object.keys(group.inputs).filter((name) => index < group.inputs[name].partitions),
    owners: new Map(receivers.map(({ stage, size, partitioner }) => [stage, { size, partitioner }])),
  };
}
