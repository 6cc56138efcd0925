import type { Credentials } from "../../api/manifest/credentials.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import { type FormatName, needsRegistry } from "../../api/schema/formats.js";
import { SchemaRegistry } from "../connectors/registry/schema-registry.js";
import type { Connections } from "../runtime/ports/connections.js";
import type { RecordFormat } from "../runtime/ports/format.js";
import type { Registry } from "../runtime/ports/registry.js";

const FORMATS: Record<FormatName, (registry: Registry) => Promise<RecordFormat>> = {
  json: async () => (await import("../formats/json/format.js")).json,
  avro: async (registry) => (await import("../formats/avro/format.js")).avro(registry),
  protobuf: async (registry) => (await import("../formats/protobuf/format.js")).protobuf(registry),
};

export async function loadFormats(spec: JobSpec, credentials: Credentials): Promise<Connections["formats"]> {
  const { SCHEMA_REGISTRY_USERNAME: username, SCHEMA_REGISTRY_PASSWORD: password } = credentials;
  const registry = spec.schemaRegistry && new SchemaRegistry({ url: spec.schemaRegistry.url, username, password });
  const usable = (Object.keys(FORMATS) as FormatName[]).filter((name) => registry || !needsRegistry(name));
  const loading = usable.map(async (name) => [name, await FORMATS[name](registry as Registry)]);
  return Object.fromEntries(await Promise.all(loading));
}
