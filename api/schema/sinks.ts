import * as z from "zod/mini";
import { defaulted, fields, list, mapOfAnyNames, optional, required } from "./fields.js";
import { duration, integer, jobName, resourceName, text, url } from "./scalars.js";
import { secretKeys } from "./secret-keys.js";

const columns = optional(
  mapOfAnyNames(text, 256),
  "Maps a column's name to the path of the field that fills it. Other columns are matched by name.",
);

/**
 * What a manifest says of each sink: its section in the spec, its section in an output, and the environment variables
 * that hold its credentials, each with the field that names the Secret, and the key in that.
 */
export const SINK_SCHEMAS = {
  redis: {
    title: "Redis",
    server: optional(
      fields({
        url: required(url("redis", "rediss"), "The server. rediss:// connects with TLS."),
        secretName: optional(resourceName, "A Secret with the key password, and perhaps username."),
        caSecretName: optional(resourceName, "A Secret with the key ca.crt."),
        secretKeys: secretKeys("username", "password", "ca.crt"),
        takeOverFrom: optional(
          list(jobName, 1, 16),
          "Jobs whose Redis keys this job may overwrite, each as name or namespace/name.",
        ),
      }),
      "The Redis server, for outputs with `redis`.",
    ),
    output: optional(
      fields({
        ttl: defaulted(
          duration,
          "60s",
          "How long a Redis key remains after the job stops, or after the key's state is cleared.",
        ),
      }),
      "Keep each key's newest record in Redis.",
    ),
    credentials: {
      REDIS_USERNAME: { field: "secretName", key: "username", optional: true },
      REDIS_PASSWORD: { field: "secretName", key: "password" },
      REDIS_CA_CERT: { field: "caSecretName", key: "ca.crt" },
    },
  },
  clickhouse: {
    title: "ClickHouse",
    server: optional(
      fields({
        url: required(url("http", "https"), "The server's HTTP interface."),
        database: defaulted(text, "default", "The database that holds the tables."),
        secretName: optional(resourceName, "A Secret with the key password, and perhaps username."),
        secretKeys: secretKeys("username", "password"),
        batchSize: defaulted(integer(1, 10_000_000), 10_000, "The most rows in one insert."),
        flushInterval: defaulted(duration, "1s", "The longest that a row waits for its insert."),
        retries: defaulted(integer(0, 1000), 3, "How often a failed insert is repeated before it is reported."),
        timeout: defaulted(duration, "30s", "How long one request may take."),
      }),
      "The ClickHouse server, for outputs with `clickhouse`.",
    ),
    output: optional(
      fields({ table: optional(text, "The table, which is created if it is missing."), columns }),
      "Insert the records into ClickHouse.",
    ),
    credentials: {
      CLICKHOUSE_USERNAME: { field: "secretName", key: "username", optional: true },
      CLICKHOUSE_PASSWORD: { field: "secretName", key: "password" },
    },
  },
  postgres: {
    title: "PostgreSQL",
    server: optional(
      fields({
        url: required(
          url("postgres", "postgresql"),
          "The server and the database. `?sslmode=verify-full` asks for TLS.",
        ),
        secretName: optional(resourceName, "A Secret with the key password, and perhaps username."),
        caSecretName: optional(resourceName, "A Secret with the key ca.crt."),
        secretKeys: secretKeys("username", "password", "ca.crt"),
        batchSize: optional(integer(1, 1_000_000), "The most records in one transaction. By default 5000."),
        flushInterval: optional(duration, "The longest that a record waits for its transaction. By default 200ms."),
        retries: optional(
          integer(0, 1000),
          "How often a failed write is repeated before it is reported. By default 3.",
        ),
        timeout: optional(duration, "How long one transaction may take. By default 30s."),
      }),
      "The PostgreSQL server, for outputs with `postgres`.",
    ),
    output: optional(
      fields({
        table: optional(text, "The table, or schema.table. It is created if it is missing."),
        mode: optional(
          z.enum(["append", "upsert"]),
          "`append` (if left out) writes a row for each record. `upsert` keeps a row for each key.",
        ),
        columns,
      }),
      "Write the records to PostgreSQL.",
    ),
    credentials: {
      POSTGRES_USERNAME: { field: "secretName", key: "username", optional: true },
      POSTGRES_PASSWORD: { field: "secretName", key: "password" },
      POSTGRES_CA_CERT: { field: "caSecretName", key: "ca.crt" },
    },
  },
};

export type SinkName = keyof typeof SINK_SCHEMAS;
export const SINK_NAMES = Object.keys(SINK_SCHEMAS) as SinkName[];

type Sections<Part extends "server" | "output"> = { [Name in SinkName]: (typeof SINK_SCHEMAS)[Name][Part] };

export function sinkSections<Part extends "server" | "output">(part: Part): Sections<Part> {
  return Object.fromEntries(SINK_NAMES.map((name) => [name, SINK_SCHEMAS[name][part]])) as Sections<Part>;
}
