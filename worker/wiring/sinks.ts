import type { Credentials } from "../../api/manifest/credentials.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import { SINK_NAMES, type SinkName } from "../../api/schema/sinks.js";
import type { Connections } from "../runtime/ports/connections.js";
import type { ConnectSink } from "../runtime/ports/sink.js";

const SINKS: Record<SinkName, () => Promise<ConnectSink>> = {
  redis: async () => (await import("../connectors/redis/redis-sink.js")).connect,
  clickhouse: async () => (await import("../connectors/clickhouse/clickhouse-sink.js")).connect,
  postgres: async () => (await import("../connectors/postgres/postgres-sink.js")).connect,
};

export async function connectSinks(spec: JobSpec, credentials: Credentials): Promise<Connections["sinks"]> {
  const connecting = SINK_NAMES.filter((name) => spec[name]).map(
    async (name) => [name, (await SINKS[name]())(spec as Required<JobSpec>, credentials)] as const,
  );
  return new Map(await Promise.all(connecting));
}
