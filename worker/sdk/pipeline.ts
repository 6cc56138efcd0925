import { type FieldOf, shapeOf } from "./aggregates.js";
import type { Instant, RecordType } from "./fields.js";
import { type FoldOptions, foldHandler } from "./fold.js";
import type {
  Graph,
  Handler,
  Input,
  InputOptions,
  Lookup,
  Settings,
  StageDefinition,
  StageOptions,
  Subscription,
  WindowSize,
} from "./graph.js";
import type { Channel, Output, OutputOptions } from "./outputs.js";
import { checkMetricName, type Key } from "./scope.js";

/** Lays out a pipeline's stages for the options in a manifest. */
export type Pipeline<Options> = (options: Options) => Graph;

export function pipeline<Options = Record<string, never>>(
  describe: (flow: Flow, options: Options) => void,
): Pipeline<Options> {
  return (options: Options): Graph => {
    const flow = new Flow();
    describe(flow, options);
    return flow.graph();
  };
}

const NAME = /^[a-zA-Z][a-zA-Z0-9]{0,31}$/;

/** Its time may also be given as the name of a field. */
type InputDeclaration<T> = Omit<InputOptions<T>, "time"> & {
  readonly time?: InputOptions<T>["time"] | FieldOf<T, number | Instant>;
};

export class Flow {
  private readonly sources: (Input<unknown> | Channel<unknown>)[] = [];
  private readonly outputs: Output<unknown>[] = [];
  private readonly stages: StageDefinition[] = [];
  private readonly windows: WindowSize[] = [];
  private readonly names = new Set<string>(["output rejected", "output late"]);
  private readonly counters = new Map<string, string>();
  private version = 1;
  private settings: Settings = {};
  private conflict: Graph["conflict"] = (before) => firstChange(before, this.settings);

  input<T>(name: string, type: RecordType<T>, options?: InputDeclaration<T>): Input<T>;
  /** With a lookup, each record has the service's `answer` by the time a stage sees it. */
  input<T, A>(
    name: string,
    type: RecordType<T>,
    options: InputDeclaration<T>,
    lookup: Lookup<T, A>,
  ): Input<T & { answer: A }>;
  input<T>(
    name: string,
    type: RecordType<T>,
    options: InputDeclaration<T> = {},
    lookup?: Lookup<T, unknown>,
  ): Input<T> {
    if (options.table && options.time) throw new TypeError(`input ${name} is a table, so it has no time`);
    if (typeof options.grain === "number") this.closesWindows(options.grain);
    const { time, ...rest } = options;
    const timing = typeof time === "string" ? timeIn<T>(type, time, name) : { time };
    const input: Input<T> = { ...rest, ...timing, kind: "input", name: this.claim("input", name), type, lookup };
    this.sources.push(input);
    return input;
  }

  output<T>(name: string, type: RecordType<T>, options: OutputOptions<T> & { flatten?: string } = {}): Output<T> {
    const output: Output<T> = { ...options, name: this.claim("output", name), type };
    this.outputs.push(output);
    return output;
  }

  /** State is stored under the stage's name. */
  stage<K extends Key, S>(name: string, options: StageOptions<K, S>): Stage<K, S> {
    const subscriptions: Subscription[] = [];
    this.stages.push({ ...options, name: this.claim("stage", name), subscriptions });
    const stage: Stage<K, S> = {
      on: (source, handler) => {
        subscriptions.push({ source, handler });
        return stage;
      },
      fold: (input, fold) => stage.on(input, foldHandler(input, options, fold)),
      channel: <T>(channelName: string): Channel<T> => {
        const channel: Channel<T> = { kind: "channel", name: this.claim("input", channelName), from: name };
        this.sources.push(channel);
        return channel;
      },
    };
    return stage;
  }

  /** Makes the end of input close the last window of this size. An input's grain counts by itself. */
  closesWindows(size: number, slide: number = size): void {
    if (![size, slide].every((length) => Number.isSafeInteger(length) && length >= 1)) {
      throw new RangeError(`a window and its slide are whole milliseconds from 1 up, not ${size} and ${slide}`);
    }
    this.windows.push({ size, slide });
  }

  /** Reports what `scope.count(name)` counts from zero on, so that Prometheus sees its first increase too. */
  counter(name: string, help: string): void {
    checkMetricName(name);
    this.counters.set(name, help);
  }

  /** Raise it when the layout of state changes, and give the stages concerned a `migrate`. */
  stateVersion(version: number): void {
    this.version = version;
  }

  /** Options that give the stored state its meaning. An upgrade that changes one is refused, or as `conflict` says. */
  stateDependsOn(settings: Settings, conflict?: Graph["conflict"]): void {
    this.settings = settings;
    if (conflict) this.conflict = conflict;
  }

  graph(): Graph {
    for (const source of this.sources) {
      const readers = this.stages.flatMap((stage) => stage.subscriptions.filter((each) => each.source === source));
      if (readers.length !== 1) {
        throw new TypeError(`${source.kind} ${source.name} must be read by one stage, not ${readers.length}`);
      }
    }
    for (const [index, stage] of this.stages.entries()) checkStage(stage, this.stages.slice(0, index));
    const { stages, outputs, settings, windows, counters, conflict } = this;
    return { stages, outputs, settings, windows, counters, conflict, stateVersion: this.version };
  }

  private claim(kind: string, name: string): string {
    if (!NAME.test(name)) throw new TypeError(`${kind} name "${name}" must be up to 32 letters and digits`);
    if (this.names.has(`${kind} ${name}`)) throw new TypeError(`${kind} name "${name}" is taken`);
    this.names.add(`${kind} ${name}`);
    return name;
  }
}

export interface Stage<K extends Key, S> {
  on<T>(source: Input<T> | Channel<T>, handler: Handler<T, K, S>): Stage<K, S>;
  /** In place of `on`, for an input whose records only add to aggregates. They are then handled many at a time. */
  fold<T, V>(input: Input<T>, options: FoldOptions<T, K, S, V>): Stage<K, S>;
  /** A way from this stage to a later one, under another key. */
  channel<T>(name: string): Channel<T>;
}

function timeIn<T>(type: RecordType<T>, timeField: string, input: string): Pick<Input<T>, "time" | "timeField"> {
  shapeOf(type, timeField, ["time", "isoTime", "instant", "integer"], `the time of input ${input}`);
  return { timeField, time: (record) => record[timeField as keyof T] as number | Instant };
}

function checkStage(stage: StageDefinition, earlier: readonly StageDefinition[]): void {
  const fail = (problem: string): never => {
    throw new TypeError(`stage ${stage.name} ${problem}`);
  };
  if (stage.subscriptions.length === 0) fail("reads nothing");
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
    if (!handler.key && !stage.single) fail(`needs a key for ${source.name}`);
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
