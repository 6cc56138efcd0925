import type { StageDefinition } from "../../sdk/graph.js";
import { Fatal } from "../ports/errors.js";
import { foldsSignature } from "../task/fold/signatures.js";
import { groupName, hasInbox, type PipelineSetup, type Role } from "../task/setup.js";
import type { GroupPlan, Growth, InputPlan, PipelinePlan } from "./plan.js";

/** An input as it is now. */
export interface InputFacts extends Omit<InputPlan, "firstPartitions" | "growth"> {
  readonly keyed: boolean;
  /** Whether the job has read past all the keys that this growth moved. */
  readonly isPast?: (growth: Growth) => boolean;
}

export interface LayoutRequest {
  readonly pipeline: PipelineSetup;
  readonly deployment: number;
  /** By name. An input that is left out is empty. */
  readonly inputs: ReadonlyMap<string, InputFacts>;
  /** The size of shuffled groups. By default, the most partitions that an input has. */
  readonly tasks?: number;
  /** Whose state it takes over, and the savepoint that holds that state if it is not live. */
  readonly before?: PipelinePlan;
  readonly savepoint?: string;
  /** Without transactions a chained task would go back in its input, and still find its later time in its inbox. */
  readonly transactional?: boolean;
  /** New groups may be chained. */
  readonly mayChain?: boolean;
  /** Records go to the task of their key even from one partition. */
  readonly alwaysShuffles?: boolean;
}

/** Keeps each earlier group that still fits, and seeds a new one from those that do not. */
export function layOut(request: LayoutRequest): PipelinePlan {
  const {
    name,
    kind,
    graph,
    time: { windowZone },
  } = request.pipeline;
  const groups = graph.stages.flatMap((stage) => layOutStage(stage, request));
  return {
    name,
    kind,
    stateVersion: graph.stateVersion,
    settings: graph.settings,
    ...(windowZone && { windowZone }),
    groups,
  };
}

function layOutStage(stage: StageDefinition, request: LayoutRequest): GroupPlan[] {
  const { deployment, savepoint } = request;
  const earlier = request.before?.groups.filter((group) => group.stage === stage.name) ?? [];
  const reader = earlier.find((group) => group.role !== "shuffled");
  const declared = stage.subscriptions.filter(({ source }) => source.kind === "input").map(({ source }) => source.name);
  const facts = [...request.inputs].filter(([name]) => declared.includes(name));
  const inputs = Object.fromEntries(
    facts.map(([name, now]) => {
      const before = reader?.inputs[name];
      const growth = goesByArrival(stage, name) ? growthOf(now, before, savepoint !== undefined) : undefined;
      return [name, { ...inputPlan(now, before), ...(growth && { growth }) }];
    }),
  );
  const partitions = Math.max(1, ...facts.map(([, now]) => now.partitions));

  const kept = (role: Role, size: number): GroupPlan | undefined => {
    const own: GroupPlan["inputs"] = role === "shuffled" ? {} : inputs;
    // A group's journal can be run only with the topics that it names.
    const fits = (each: GroupPlan): boolean =>
      each.role === role &&
      each.size === size &&
      Object.entries(each.inputs).every(([name, { topic }]) => own[name]?.topic === topic);
    const found = savepoint === undefined ? earlier.find(fits) : undefined;
    return found && { ...found, inputs: own };
  };
  const formed = (role: Role, size: number): GroupPlan => {
    const groups = earlier.filter((each) => hasWhatItNeeds(role, each.role));
    const seed = groups.length > 0 ? { groups, savepoint } : undefined;
    const own: GroupPlan["inputs"] = role === "shuffled" ? {} : inputs;
    return { name: groupName(stage.name, role), stage: stage.name, role, size, formed: deployment, inputs: own, seed };
  };
  const group = (role: Role, size: number): GroupPlan => kept(role, size) ?? formed(role, size);

  const hasChannels = declared.length < stage.subscriptions.length;
  if (stage.keyless) return [group("direct", partitions)];
  if (!hasChannels && !request.alwaysShuffles && canReadDirectly(stage, request, facts, earlier))
    return [group("direct", partitions)];
  const receiver = earlier.find((each) => hasInbox(each.role));
  const widest = Math.max(1, ...[...request.inputs.values()].map((input) => input.partitions));
  const tasks = savepoint === undefined ? (receiver?.size ?? request.tasks) : (request.tasks ?? receiver?.size);
  const size = stage.single ? 1 : (tasks ?? widest);

  // While keys move between partitions, all records must take the same way to stay in order.
  const isGrowing = Object.values(inputs).some((input) => input.growth);
  if (request.transactional && !hasChannels && size > 1 && size === partitions && !isGrowing) {
    const chained = kept("chained", size);
    const combines = foldsSignature(stage, request.pipeline);
    if (chained) return [{ ...chained, combines: chained.combines === combines ? combines : undefined }];
    if (request.mayChain && (earlier.length === 0 || savepoint !== undefined))
      return [{ ...formed("chained", size), partitioner: receiver?.partitioner ?? "murmur2", combines }];
  }
  // Where the keys can stay with their tasks, they do.
  const partitioner = receiver?.size === size ? receiver.partitioner : undefined;
  const shuffled = { ...group("shuffled", size), ...(partitioner && { partitioner }) };
  if (declared.length === 0) return [shuffled];
  return [
    group("router", Math.max(partitions, reader?.role === "router" && savepoint === undefined ? reader.size : 1)),
    shuffled,
  ];
}

/** Routers have positions in the inputs, shuffled tasks have keys, and the other roles have both. */
function hasWhatItNeeds(role: Role, earlier: Role): boolean {
  return role === "router" ? earlier !== "shuffled" : role !== "shuffled" || earlier !== "router";
}

function inputPlan({ topic, topicId, partitions }: InputFacts, before: InputPlan | undefined): InputPlan {
  const isSame = before?.topic === topic && before.topicId === topicId;
  return { topic, topicId, partitions, firstPartitions: isSame ? before.firstPartitions : partitions };
}

/** Other inputs are put in the order of their time, whichever partitions their records come from. */
function goesByArrival({ clock, subscriptions }: StageDefinition, input: string): boolean {
  const source = subscriptions.find((each) => each.source.name === input)?.source;
  return source?.kind === "input" && (clock !== undefined || !source.time || source.grain === "none");
}

function growthOf(now: InputFacts, before: InputPlan | undefined, fromSavepoint: boolean): Growth | undefined {
  if (before?.topic !== now.topic) return undefined;
  if (now.partitions > before.partitions) return { from: before.partitions, seenAt: Date.now() };
  const { growth } = before;
  // A savepoint goes back to before the end, however far the job has come since.
  if (growth && fromSavepoint) return { ...growth, seenAt: Date.now() };
  return growth && !now.isPast?.(growth) ? growth : undefined;
}

/** Whether each key is in one partition, and its state is in the task of that partition. */
function canReadDirectly(
  stage: StageDefinition,
  { pipeline, savepoint }: LayoutRequest,
  facts: readonly [string, InputFacts][],
  earlier: readonly GroupPlan[],
): boolean {
  const [before] = earlier;
  if (facts.every(([, input]) => input.partitions === 1)) {
    return !before || savepoint !== undefined || (before.role === "direct" && before.size === 1);
  }
  if (stage.single || !facts.every(([, input]) => input.keyed)) return false;
  if (before) {
    const unmoved = ([name, input]: [string, InputFacts]): boolean =>
      input.partitions === before.size && (before.inputs[name]?.topic ?? input.topic) === input.topic;
    return before.role === "direct" && facts.every(unmoved);
  }
  if (facts.every(([, input]) => input.partitions === facts[0][1].partitions)) return true;
  const counts = facts.map(([, input]) => `${input.topic} has ${input.partitions}`).join(", ");
  throw new Fatal(
    `pipeline ${pipeline.name}: keyed: true needs equal partition counts, but ${counts}. ` +
      "Make them equal, or remove keyed to have the records repartitioned",
  );
}

/** Why the pipeline cannot take over the state that `before` describes, if it cannot. */
export function incompatibility({ kind, graph, time }: PipelineSetup, before: PipelinePlan): string | undefined {
  if (kind !== before.kind) return `it changed from ${before.kind} to ${kind}`;
  const [zoneBefore, zone] = [before.windowZone ?? "UTC", time.windowZone ?? "UTC"];
  if (zone !== zoneBefore) return `time.windowZone changed from ${zoneBefore} to ${zone}`;
  const known = [...graph.stages.map((stage) => stage.name), ...graph.dropped];
  const removed = before.groups.find((group) => !known.includes(group.stage));
  if (removed)
    return `its stage ${removed.stage} is gone. To give up that one's state alone, call flow.dropState("${removed.stage}")`;
  if (graph.stateVersion < before.stateVersion) {
    return `its state version went back from ${before.stateVersion} to ${graph.stateVersion}`;
  }
  if (graph.stateVersion > before.stateVersion && !graph.stages.some((stage) => stage.migrate)) {
    return `its state version went from ${before.stateVersion} to ${graph.stateVersion}, and no stage has a migrate`;
  }
  return graph.conflict(before.settings);
}
