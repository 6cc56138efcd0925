import type { OutputSpec } from "../../../../api/manifest/spec.js";
import type { WaitReason } from "../../../../api/protocol/worker-protocol.js";
import type { Lookup, Output } from "../../../sdk/graph.js";
import type { LookupService } from "../../ports/lookups.js";
import type { IdempotentSink } from "../../ports/sink.js";
import { addTo, sideOutputs } from "../../task/emitter.js";
import type { Attempt } from "../context/attempt.js";
import { waitReason } from "../context/wait-reason.js";

/** What each store's trouble is reported under. */
const REASONS = { redis: "RedisFailing", clickhouse: "ClickHouseFailing" } as const;
type Sink = keyof typeof REASONS;

/** Where one output's records go. */
export interface Destination {
  readonly topic?: string;
  readonly encodeAvro?: (record: unknown) => Uint8Array;
  readonly redis?: IdempotentSink;
  readonly table?: IdempotentSink;
}

interface Configured {
  readonly pipeline: string;
  readonly output: Output<unknown>;
  readonly spec: OutputSpec;
}

/** The services that a worker's tasks share, apart from Kafka and the store. */
export class Sinks {
  private readonly sinks = new Map<string, Map<string, Destination>>();
  private readonly mirrors = new Map<IdempotentSink, Sink>();
  private readonly redisByTtl = new Map<number, IdempotentSink>();
  private readonly services = new Map<object, LookupService>();

  constructor(private readonly attempt: Attempt) {}

  /** Throws `Fatal` if the registry would refuse an output's schema. It changes nothing. */
  static async check(attempt: Attempt): Promise<void> {
    for (const { output, spec } of configuredOutputs(attempt)) {
      const { topic, format } = spec;
      if (topic && format === "avro") await attempt.retrier.retry(() => attempt.connections.checkAvro(topic, output));
    }
  }

  async open(): Promise<void> {
    const { connections, retrier } = this.attempt;
    for (const { pipeline, output, spec } of configuredOutputs(this.attempt)) {
      const { topic, format, redis, clickhouse } = spec;
      const tableName = clickhouse?.table ?? output.table?.name ?? `${pipeline}_${output.name}`.replaceAll("-", "_");
      const destination: Destination = {
        topic,
        encodeAvro:
          topic && format === "avro" ? await retrier.retry(() => connections.avroEncoder(topic, output)) : undefined,
        redis: redis && this.redis(redis.ttl),
        table: clickhouse && this.watch(connections.table(tableName, output), "clickhouse"),
      };
      this.sinks.set(
        pipeline,
        (this.sinks.get(pipeline) ?? new Map<string, Destination>()).set(output.name, destination),
      );
    }
  }

  /** By output. */
  of(pipeline: string): ReadonlyMap<string, Destination> {
    return this.sinks.get(pipeline) ?? new Map();
  }

  lookups(lookup: Lookup<unknown, unknown>): LookupService {
    const service = this.services.get(lookup) ?? this.attempt.connections.lookups(lookup);
    this.services.set(lookup, service);
    return service;
  }

  get full(): boolean {
    for (const mirror of this.mirrors.keys()) if (mirror.full) return true;
    return false;
  }

  async flushed(): Promise<void> {
    await Promise.all([...this.mirrors.keys()].map((mirror) => mirror.flushed()));
  }

  get waitReasons(): WaitReason[] {
    return [...this.mirrors].flatMap(([mirror, sink]) => waitReason(REASONS[sink], mirror.problem));
  }

  get failures(): Map<string, number> {
    const failures = new Map<string, number>();
    for (const [mirror, sink] of this.mirrors) addTo(failures, sink, mirror.failures);
    return failures;
  }

  async close(): Promise<void> {
    for (const service of this.services.values()) service.close();
    await Promise.allSettled([...this.mirrors.keys()].map((mirror) => mirror.close()));
  }

  private redis(ttl: number): IdempotentSink {
    const mirror = this.redisByTtl.get(ttl) ?? this.watch(this.attempt.connections.redis(ttl), "redis");
    this.redisByTtl.set(ttl, mirror);
    return mirror;
  }

  private watch(mirror: IdempotentSink, sink: Sink): IdempotentSink {
    this.mirrors.set(mirror, sink);
    return mirror;
  }
}

function configuredOutputs({ pipelines, spec: job, names }: Attempt): Configured[] {
  const asides = Object.values(sideOutputs(false));
  return pipelines.flatMap(({ name: pipeline, graph }, index) => {
    const specs = new Map(Object.entries(job.pipelines[index].outputs));
    for (const { name } of asides)
      if (!specs.has(name)) specs.set(name, { topic: names.sideOutputTopic(name), format: "json" });
    return [...graph.outputs, ...asides].flatMap((output) => {
      const spec = specs.get(output.name);
      return spec ? [{ pipeline, output, spec }] : [];
    });
  });
}
