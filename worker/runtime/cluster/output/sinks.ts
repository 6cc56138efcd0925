import type { WaitReason, Warning } from "../../../../api/protocol/worker-protocol.js";
import { fieldLabelled, KafkaLabel } from "../../../sdk/kafka-fields.js";
import type { Output } from "../../../sdk/outputs.js";
import { MAX_MESSAGE_BYTES, type MessageSizes } from "../../ports/broker.js";
import { type MessageTooLarge, Unavailable } from "../../ports/errors.js";
import type { RecordFormat, Serializer } from "../../ports/format.js";
import { Misfit, type Selective } from "../../ports/misfit.js";
import type { IdempotentSink, SinkConnector, SinkContext, SinkMode, SinkTarget } from "../../ports/sink.js";
import { addTo, sideOutputs } from "../../task/emitter.js";
import type { SizeLimits } from "../../task/size-limits.js";
import type { Attempt } from "../context/attempt.js";
import { waitReason } from "../context/wait-reason.js";
import { messageOf } from "./messages.js";

export type Sink = IdempotentSink & Selective;

/** Where one output's records go: a topic, and sinks by their mode. */
export interface Destination extends Record<SinkMode, Sink[]> {
  readonly topic: Topic | undefined;
}

interface Topic extends MessageSizes {
  readonly name: string;
  readonly serialize: Serializer;
  readonly limit: number;
}

interface OpenSink {
  readonly name: string;
  readonly connector: SinkConnector;
  readonly sharedBy: unknown;
  readonly sink: Sink;
}

/** The destinations of a worker's outputs, which its tasks share. */
export class Sinks {
  private readonly destinations = new Map<string, Map<string, Destination>>();
  private readonly opened: OpenSink[] = [];

  constructor(private readonly attempt: Attempt) {}

  /** Throws `Fatal` if a topic or a table cannot take its output's records. It changes nothing. */
  static async check(attempt: Attempt): Promise<void> {
    const sinks = [...attempt.connections.sinks];
    await Promise.all(
      targetsOf(attempt).flatMap((target) =>
        sinks.map(([kind, connector]) => target.spec[kind] && connector.check?.(target)),
      ),
    );
    for (const { output, spec } of targetsOf(attempt)) {
      const { topic } = spec;
      if (topic) await attempt.retrier.retry(() => formatOf(attempt, output, spec).check(topic, output, spec.schema));
    }
  }

  /** Waits until each sink's server is ready for its output. It changes nothing. */
  static async probe(attempt: Attempt): Promise<void> {
    for (const target of targetsOf(attempt)) {
      for (const [kind, connector] of attempt.connections.sinks) {
        await attempt.retrier.retry(async () => {
          const problem = target.spec[kind] && (await connector.probe(target));
          if (problem) throw new Unavailable(connector.waitReason, problem);
        });
      }
    }
  }

  async open(): Promise<void> {
    const { connections } = this.attempt;
    for (const target of targetsOf(this.attempt)) {
      const { pipeline, output, spec } = target;
      const topic = spec.topic ? await this.openTopic(spec.topic, target) : undefined;
      const destination: Destination = { topic, append: [], upsert: [] };
      for (const [kind, connector] of connections.sinks) {
        if (spec[kind]) destination[connector.modeOf(target)].push(this.sinkFor(kind, connector, target));
      }
      this.destinations.set(pipeline, new Map(this.of(pipeline)).set(output.name, destination));
    }
    for (const { sink } of this.opened) if (sink.ready) await this.attempt.retrier.retry(async () => sink.ready?.());
  }

  /** By output. */
  of(pipeline: string): ReadonlyMap<string, Destination> {
    return this.destinations.get(pipeline) ?? new Map();
  }

  /** Known before it is open. */
  outputsWith(pipeline: string, mode: SinkMode): Set<string> {
    const hasOne = (target: SinkTarget): boolean =>
      [...this.attempt.connections.sinks].some(
        ([kind, connector]) => target.spec[kind] && connector.modeOf(target) === mode,
      );
    const targets = targetsOf(this.attempt).filter((target) => target.pipeline === pipeline && hasOne(target));
    return new Set(targets.map(({ output }) => output.name));
  }

  outputsOutOfReach(pipeline: string): Set<string> {
    const targets = targetsOf(this.attempt).filter((target) => target.pipeline === pipeline && !canBeReadBack(target));
    return new Set(targets.map(({ output }) => output.name));
  }

  sizeLimits(pipeline: string): SizeLimits {
    const limitOf = ({ topic }: Destination): number => topic?.limit ?? MAX_MESSAGE_BYTES;
    return Object.fromEntries([...this.of(pipeline)].map(([output, destination]) => [output, limitOf(destination)]));
  }

  /** Its size in its topic, or else as JSON. What no sink could take is not compressed to find out. */
  sizeOf(pipeline: string, output: Output<unknown>, record: unknown, json: string): number {
    const topic = this.of(pipeline).get(output.name)?.topic;
    const plain = Buffer.byteLength(json);
    if (!topic || plain > MAX_MESSAGE_BYTES) return plain;
    const value = topic.serialize(record, json);
    return value instanceof Misfit ? 0 : topic.sizeOf(messageOf(output, record, () => value));
  }

  /** Has the worker's next attempt keep to what a refusal has shown. False if that would change nothing. */
  learnFrom({ topic: name, bytes }: MessageTooLarge): boolean {
    const all = [...this.destinations.values()].flatMap((outputs) => [...outputs.values()]);
    if (!all.some(({ topic }) => topic?.name === name && topic.limit >= bytes)) return false;
    this.attempt.learntLimits.set(name, bytes - 1);
    return true;
  }

  get full(): boolean {
    return this.opened.some(({ sink }) => sink.full);
  }

  async flushed(): Promise<void> {
    await Promise.all(this.opened.map(({ sink }) => sink.flushed()));
  }

  get waitReasons(): WaitReason[] {
    return this.opened.flatMap(({ connector, sink }) => waitReason(connector.waitReason, sink.problem));
  }

  /** By kind of sink. */
  get failures(): Map<string, number> {
    const failures = new Map<string, number>();
    for (const { name, sink } of this.opened) addTo(failures, name, sink.failures);
    return failures;
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.opened.map(({ sink }) => sink.close()));
  }

  private async openTopic(name: string, { output, spec }: SinkTarget): Promise<Topic> {
    const { connections, retrier, learntLimits } = this.attempt;
    const [serialize, { limit, sizeOf }] = await Promise.all([
      retrier.retry(() => formatOf(this.attempt, output, spec).serializer(name, output, spec.schema)),
      retrier.retry(() => connections.broker.messageSizes(name)),
    ]);
    const known = [limit, learntLimits.get(name)].filter((each) => each !== undefined);
    return { name, serialize, sizeOf, limit: Math.min(MAX_MESSAGE_BYTES, ...known) };
  }

  private sinkFor(name: string, connector: SinkConnector, target: SinkTarget): IdempotentSink {
    const sharedBy = connector.shareBy?.(target) ?? target;
    const shared = this.opened.find((each) => each.name === name && each.sharedBy === sharedBy);
    const sink = shared?.sink ?? connector.open(target, this.contextOf(name, target));
    if (!shared) this.opened.push({ name, connector, sharedBy, sink });
    return sink;
  }

  private contextOf(name: string, { pipeline, output }: SinkTarget): SinkContext {
    const { assignment, warnings } = this.attempt;
    const subject = `${name} ${pipeline} ${output.name}`;
    let raised: Warning | undefined;
    const onWarning = (warning: Warning | undefined): void => {
      if (raised) warnings.clear(raised.condition, subject);
      if (warning) warnings.raise(warning, subject);
      raised = warning;
    };
    return { job: assignment.job, onWarning };
  }
}

/** Whether the results since some time can be found in a topic. Kafka finds them by their timestamps. */
export function canBeReadBack({ output, spec }: SinkTarget): boolean {
  return Boolean(spec.topic) && fieldLabelled(output.kafkaFields, KafkaLabel.timestamp) === undefined;
}

/** A value that is passed on as it came has its schema already. */
export function formatOf(
  { connections }: Pick<Attempt, "connections">,
  { kafkaFields }: Output<unknown>,
  { format }: SinkTarget["spec"],
): RecordFormat {
  return connections.formats[fieldLabelled(kafkaFields, KafkaLabel.value) ? "json" : format];
}

export function targetsOf({
  pipelines,
  spec: job,
  names,
}: Pick<Attempt, "pipelines" | "spec" | "names">): SinkTarget[] {
  const sides = Object.values(sideOutputs(false));
  return pipelines.flatMap(({ name: pipeline, graph }, index) => {
    const specs = new Map(Object.entries(job.pipelines[index].outputs));
    for (const { name } of sides)
      if (!specs.has(name)) specs.set(name, { topic: names.sideOutputTopic(name), format: "json" });
    return [...graph.outputs, ...sides].flatMap((output) => {
      const spec = specs.get(output.name);
      return spec ? [{ pipeline, output, spec }] : [];
    });
  });
}
