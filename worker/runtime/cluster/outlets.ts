import type { OutputSpec } from "../../../api/spec.js";
import type { Hindrance } from "../../../api/worker-protocol.js";
import type { Lookup, Output } from "../../sdk/graph.js";
import type { LookupService } from "../ports/lookups.js";
import type { Mirror } from "../ports/mirror.js";
import { addTo, asideOutputs } from "../task/emitter.js";
import { hindrance } from "./hindrance.js";
import type { Attempt } from "./job.js";

/** What each store's trouble is reported under. */
const REASONS = { redis: "RedisFailing", clickhouse: "ClickHouseFailing" } as const;
type Sink = keyof typeof REASONS;

/** Where one output's records go. */
export interface Outlet {
  readonly topic?: string;
  readonly encodeAvro?: (record: unknown) => Uint8Array;
  readonly redis?: Mirror;
  readonly table?: Mirror;
}

interface Configured {
  readonly pipeline: string;
  readonly output: Output<unknown>;
  readonly spec: OutputSpec;
}

/** The services that a worker's tasks share, apart from Kafka and the store. */
export class Outlets {
  private readonly outlets = new Map<string, Map<string, Outlet>>();
  private readonly mirrors = new Map<Mirror, Sink>();
  private readonly redisByTtl = new Map<number, Mirror>();
  private readonly services = new Map<object, LookupService>();

  constructor(private readonly attempt: Attempt) {}

  /** Throws `Fatal` if the registry would refuse an output's schema. It changes nothing. */
  static async check(attempt: Attempt): Promise<void> {
    for (const { output, spec } of configuredOutputs(attempt)) {
      const { topic, format } = spec;
      if (topic && format === "avro") await attempt.patience.until(() => attempt.connections.checkAvro(topic, output));
    }
  }

  async open(): Promise<void> {
    const { connections, patience } = this.attempt;
    for (const { pipeline, output, spec } of configuredOutputs(this.attempt)) {
      const { topic, format, redis, clickhouse } = spec;
      const tableName = clickhouse?.table ?? output.table?.name ?? `${pipeline}_${output.name}`.replaceAll("-", "_");
      const outlet: Outlet = {
        topic,
        encodeAvro:
          topic && format === "avro" ? await patience.until(() => connections.avroEncoder(topic, output)) : undefined,
        redis: redis && this.redis(redis.ttl),
        table: clickhouse && this.watch(connections.table(tableName, output), "clickhouse"),
      };
      this.outlets.set(pipeline, (this.outlets.get(pipeline) ?? new Map<string, Outlet>()).set(output.name, outlet));
    }
  }

  /** By output. */
  of(pipeline: string): ReadonlyMap<string, Outlet> {
    return this.outlets.get(pipeline) ?? new Map();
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

  get hindrances(): Hindrance[] {
    return [...this.mirrors].flatMap(([mirror, sink]) => hindrance(REASONS[sink], mirror.problem));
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

  private redis(ttl: number): Mirror {
    const mirror = this.redisByTtl.get(ttl) ?? this.watch(this.attempt.connections.redis(ttl), "redis");
    this.redisByTtl.set(ttl, mirror);
    return mirror;
  }

  private watch(mirror: Mirror, sink: Sink): Mirror {
    this.mirrors.set(mirror, sink);
    return mirror;
  }
}

function configuredOutputs({ pipelines, spec: job, names }: Attempt): Configured[] {
  const asides = Object.values(asideOutputs(false));
  return pipelines.flatMap(({ name: pipeline, graph }, index) => {
    const specs = new Map(Object.entries(job.pipelines[index].outputs));
    for (const { name } of asides)
      if (!specs.has(name)) specs.set(name, { topic: names.asideTopic(name), format: "json" });
    return [...graph.outputs, ...asides].flatMap((output) => {
      const spec = specs.get(output.name);
      return spec ? [{ pipeline, output, spec }] : [];
    });
  });
}
