import type { RecordType } from "./fields.js";
import type { Graph, Input, Settings, StageDefinition, Subscription, WindowSize } from "./graph.js";
import { fieldLabelled, KafkaLabel, splitKafkaFields } from "./kafka-fields.js";
import { checkOptions } from "./options.js";
import type { Channel, Output, OutputOptions } from "./outputs.js";

const NAME = /^[a-zA-Z][a-zA-Z0-9]{0,31}$/;
const OUTPUT_OPTIONS = ["key", "redisKey", "stillWrites", "table", "flatten"];

/** Collects what a pipeline declares, by stages or by streams, and checks it as a whole. */
export class GraphBuilder {
  readonly sources: (Input<unknown> | Channel<unknown>)[] = [];
  readonly windows: WindowSize[] = [];
  readonly counters = new Map<string, string>();
  readonly dropped: string[] = [];
  /** Run once all is declared. */
  readonly finishers: (() => void)[] = [];
  readonly closers: Graph["closesAt"][] = [];
  stateVersion = 1;
  settings: Settings = {};
  /** What the state of each step of a stream depends on. */
  readonly stepSettings: Record<string, string> = {};
  conflict: Graph["conflict"] = (before) => firstChange(before, this.settings);
  readonly conflicts: Graph["conflict"][] = [(before) => firstChange(before, this.stepSettings)];
  private readonly outputs: Output<unknown>[] = [];
  private readonly stages: StageDefinition[] = [];
  private readonly warnings: string[] = [];
  private readonly names = new Set<string>(["output rejected", "output late"]);

  readonly warn = (message: string): void => void this.warnings.push(message);

  claim(kind: "input" | "output" | "stage", name: string): string {
    if (typeof name !== "string" || !NAME.test(name)) {
      const given = typeof name === "string" ? `"${name}"` : "is missing. It comes first, and";
      throw new TypeError(`${kind} name ${given} must be up to 32 letters and digits`);
    }
    const sharers = kind === "stage" ? ". Streams, tables, steps and stages all need different names" : "";
    if (this.names.has(`${kind} ${name}`)) throw new TypeError(`${kind} name "${name}" is taken${sharers}`);
    this.names.add(`${kind} ${name}`);
    return name;
  }

  /** Returns the list that its subscriptions go into. */
  addStage(name: string, options: Omit<StageDefinition, "name" | "subscriptions">): Subscription[] {
    const subscriptions: Subscription[] = [];
    this.stages.push({ ...options, name: this.claim("stage", name), subscriptions });
    return subscriptions;
  }

  addOutput<T>(name: string, declared: RecordType<T>, options: OutputOptions<T> & { flatten?: string }): Output<T> {
    checkOptions(`output ${name}`, options, OUTPUT_OPTIONS, this.warn);
    if (declared?.kind !== "record") throw new TypeError(`output ${name} needs a type that is made with record()`);
    const [type, kafkaFields] = splitKafkaFields(declared);
    const keyField = fieldLabelled(kafkaFields, KafkaLabel.key) as keyof T | undefined;
    if (keyField !== undefined && options.key)
      throw new TypeError(`output ${name} has both a key and a kafka.key() field`);
    if (fieldLabelled(kafkaFields, KafkaLabel.value) && Object.keys(type.fields).length > 0) {
      throw new TypeError(
        `output ${name} has a kafka.value() field, so it would not write ${Object.keys(type.fields).join(", ")}. ` +
          "Use record(wholeRecord) to pass records on whole, or leave that field out",
      );
    }
    const key = keyField === undefined ? options.key : (record: T): string => record[keyField] as string;
    const output: Output<T> = { ...options, key, name: this.claim("output", name), type, kafkaFields };
    this.outputs.push(output);
    return output;
  }

  build(): Graph {
    for (const finish of this.finishers.splice(0)) finish();
    for (const source of this.sources) {
      const readers = this.stages.flatMap((stage) => stage.subscriptions.filter((each) => each.source === source));
      if (readers.length !== 1) {
        throw new TypeError(`${source.kind} ${source.name} must be read by one stage, not ${readers.length}`);
      }
    }
    const { stages, outputs, windows, counters, dropped, warnings, stateVersion, stepSettings, closers } = this;
    for (const [index, stage] of stages.entries()) checkStage(stage, stages.slice(0, index), hasTime(stages, stage));
    return {
      ...{ stages, outputs, windows, counters, dropped, warnings, stateVersion },
      settings: { ...this.settings, ...stepSettings },
      closesAt: (time, zone) => Math.max(...closers.map((closer) => closer(time, zone))),
      conflict: (before) => [...this.conflicts, this.conflict].map((conflict) => conflict(before)).find(Boolean),
    };
  }
}

/** A stage whose own inputs have no time follows the others'. */
export function hasTime(stages: readonly StageDefinition[], { clock }: StageDefinition): boolean {
  const isTimed = ({ source }: Subscription): boolean => source.kind === "input" && source.time !== undefined;
  return clock === "wall" || stages.some(({ subscriptions }) => subscriptions.some(isTimed));
}

export const NEEDS_TIME = 'no input has a time, so time never moves. Give the input one, as in { time: "timestamp" }';

function checkStage(stage: StageDefinition, earlier: readonly StageDefinition[], isTimed: boolean): void {
  const fail = (problem: string): never => {
    throw new TypeError(`stage ${stage.name} ${problem}`);
  };
  if (stage.subscriptions.length === 0) fail("reads nothing");
  if (stage.ttl !== undefined && !isTimed) fail(`has a ttl, but ${NEEDS_TIME}`);
  if (stage.ttl !== undefined && typeof stage.ttl !== "number") fail("needs milliseconds as its ttl");
  // After an `await` the scope would be another key's.
  const handlers = [
    stage.onTimer,
    stage.onEnd,
    stage.onHeartbeat,
    ...stage.subscriptions.map((each) => each.handler.handle),
  ];
  if (handlers.some((handler) => handler?.constructor.name === "AsyncFunction")) {
    fail("has an async handler. Handlers cannot wait: ask a service through the input's lookup");
  }
  for (const { source, handler } of stage.subscriptions) {
    if (!handler.key && !stage.single && !stage.keyless) fail(`needs a key for ${source.name}`);
    if (source.kind === "input") continue;
    const sender = earlier.find((each) => each.name === source.from);
    if (!sender) fail(`must be declared after stage ${source.from}, which sends to it`);
    if (stage.clock || sender?.clock) fail(`cannot read ${source.name}: a stage with a clock has no channels`);
  }
}

function firstChange(before: Settings, now: Settings): string | undefined {
  const name = Object.keys(now).find((each) => Object.hasOwn(before, each) && before[each] !== now[each]);
  return name === undefined ? undefined : `${name} changed from ${before[name]} to ${now[name]}`;
}
