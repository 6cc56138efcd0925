import type { RecordType } from "./fields.js";
import { type FoldOptions, foldHandler } from "./fold.js";
import type { Graph, Handler, Input, Settings, StageDefinition, StageOptions } from "./graph.js";
import { GraphBuilder } from "./graph-builder.js";
import { addInput, type InputDeclaration } from "./inputs.js";
import { isTombstone } from "./kafka-fields.js";
import type { Lookup } from "./lookup.js";
import { checkOptions, refusePromise } from "./options.js";
import type { Channel, Output, OutputOptions } from "./outputs.js";
import { checkMetricName, type Key } from "./scope.js";
import { SourceStage, type StreamOptions } from "./stream/source.js";
import { InputStream } from "./stream/stream.js";
import { Table, type TableOptions } from "./stream/tables.js";

/** Lays out a pipeline's stages for the options in a manifest. */
export type Pipeline<Options> = (options: Options) => Graph;

export function pipeline<Options = Record<string, never>>(
  describe: (flow: Flow, options: Options) => void,
): Pipeline<Options> {
  return (options: Options): Graph => {
    const flow = new Flow();
    refusePromise(describe(flow, options), "the function in pipeline()");
    return flow.graph();
  };
}

const STAGE_OPTIONS = ["start", "clock", "single", "ttl", "onTimer", "onEnd", "onHeartbeat", "migrate"];
const HANDLER_OPTIONS = ["key", "sorted", "distinct", "priority", "handle", "remove", "fold"];

export class Flow {
  private readonly builder = new GraphBuilder();

  /** An input as a stream, which any number of steps may read. */
  stream<T>(name: string, type: RecordType<T>, options: StreamOptions<NoInfer<T>> = {}): InputStream<T> {
    return new InputStream(new SourceStage(this.builder, name, type, options));
  }

  /** An input whose last record for each key counts, for streams to join. A tombstone removes the row. */
  table<T, const KeyField extends TableOptions<T>["key"]>(
    name: string,
    type: RecordType<T>,
    options: TableOptions<NoInfer<T>> & { readonly key: KeyField },
  ): Table<T, KeyField> {
    return new Table(this.builder, name, type, options);
  }

  input<T>(name: string, type: RecordType<T>, options?: InputDeclaration<T>): Input<T>;
  /** With a lookup, each record has the service's `answer` by the time a stage sees it. A 404 makes it a bad record. */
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
    if (options.tombstones && (!options.table || lookup))
      throw new TypeError(`input ${name} has tombstones, so it must be a table, without a lookup`);
    if (typeof options.grain === "number") this.closesWindows(options.grain);
    return addInput(this.builder, name, type, options, lookup);
  }

  output<T>(name: string, type: RecordType<T>, options: OutputOptions<T> & { flatten?: string } = {}): Output<T> {
    return this.builder.addOutput(name, type, options);
  }

  /** State is stored under the stage's name. */
  stage<K extends Key, S>(name: string, options: StageOptions<K, S>): Stage<K, S> {
    const { builder } = this;
    checkOptions(`stage ${name}`, options, STAGE_OPTIONS, builder.warn);
    const subscriptions = builder.addStage(name, options as Omit<StageDefinition, "name" | "subscriptions">);
    const stage: Stage<K, S> = {
      on: (source, handler) => {
        checkOptions(`the handler of ${source.name}`, handler, HANDLER_OPTIONS, builder.warn);
        const takesTombstones = source.kind === "input" && source.tombstones;
        subscriptions.push({ source, handler: takesTombstones ? withRemove(source.name, handler) : handler });
        return stage;
      },
      fold: (input, fold) => {
        checkOptions(`the fold of ${input.name}`, fold, ["key", "aggregates", "pane", "into"], builder.warn);
        return stage.on(input, foldHandler(input, options, fold));
      },
      channel: <T>(channelName: string): Channel<T> => {
        const channel: Channel<T> = { kind: "channel", name: builder.claim("input", channelName), from: name };
        builder.sources.push(channel);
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
    this.builder.windows.push({ size, slide });
  }

  /** Reports what `scope.count(name)` counts from zero on, so that Prometheus sees its first increase too. */
  counter(name: string, help: string): void {
    checkMetricName(name);
    this.builder.counters.set(name, help);
  }

  /** Raise it when the layout of state changes, and give the stages concerned a `migrate`. */
  stateVersion(version: number): void {
    this.builder.stateVersion = version;
  }

  /** Options that give the stored state its meaning. An upgrade that changes one is refused, or as `conflict` says. */
  stateDependsOn(settings: Settings, conflict?: Graph["conflict"]): void {
    this.builder.settings = settings;
    if (conflict) this.builder.conflict = conflict;
  }

  /** Lets an upgrade remove these steps or stages, and their state with them. */
  dropState(...names: string[]): void {
    this.builder.dropped.push(...names);
  }

  graph(): Graph {
    return this.builder.build();
  }
}

export interface Stage<K extends Key, S> {
  on<T>(source: Input<T> | Channel<T>, handler: Handler<T, K, S>): Stage<K, S>;
  /** In place of `on`, for an input whose records only add to aggregates. They are then handled many at a time. */
  fold<T, V>(input: Input<T>, options: FoldOptions<T, K, S, V>): Stage<K, S>;
  /** A way from this stage to a later one, under another key. */
  channel<T>(name: string): Channel<T>;
}

function withRemove<T, K extends Key, S>(input: string, handler: Handler<T, K, S>): Handler<T, K, S> {
  const { remove } = handler;
  if (!remove) throw new TypeError(`input ${input} has tombstones, so its handler needs a remove`);
  return {
    ...handler,
    handle: (record, scope) => (isTombstone(record as object) ? remove(record, scope) : handler.handle(record, scope)),
  };
}
