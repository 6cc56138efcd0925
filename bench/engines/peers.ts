import { readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { digest, installOnce } from "../../test/stack/install.js";
import { jdk, mavenClassPath } from "../../test/stack/java.js";
import { ROOT } from "../../test/stack/paths.js";
import { ManagedProcess, run } from "../../test/stack/processes.js";
import { readsAvro } from "../workloads.js";
import { CHECKPOINT_INTERVAL_MS, type Engine, type Job } from "./engine.js";

const FLINK_VERSION = "2.2.1";
const STREAMS_VERSION = "4.1.1";

/** The heap of a Flink task manager in its default configuration, and the collector that takes the least CPU. */
const JVM = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"];
const COMMON = ["com.fasterxml.jackson.core:jackson-core:2.19.0", "org.slf4j:slf4j-simple:1.7.36"];

const FLINK = [
  `org.apache.flink:flink-clients:${FLINK_VERSION}`,
  `org.apache.flink:flink-streaming-java:${FLINK_VERSION}`,
  `org.apache.flink:flink-connector-base:${FLINK_VERSION}`,
  "org.apache.flink:flink-connector-kafka:5.0.0-2.2",
];
const AVRO = "org.apache.avro:avro:1.12.1";
const FLINK_TABLES = ["table-api-java-bridge", "table-runtime", "table-planner-loader", "json"].map(
  (name) => `org.apache.flink:flink-${name}:${FLINK_VERSION}`,
);

/** Its results are committed with each checkpoint. */
export function flink(checkpointMs: number = CHECKPOINT_INTERVAL_MS): Engine {
  return { title: "Flink", runs: () => true, prepare: () => compile("flink", [...FLINK, AVRO], checkpointMs) };
}

/** It runs the Nexmark query that a workload's title names. */
export const flinkSql: Engine = {
  title: "Flink SQL",
  runs: ({ pipeline }) => pipeline === "custom",
  prepare: () => compile("sql", [...FLINK, ...FLINK_TABLES]),
};

export const kafkaStreams: Engine = {
  title: "Kafka Streams",
  runs: ({ pipeline }) => pipeline === "ta",
  prepare: () => compile("streams", [`org.apache.kafka:kafka-streams:${STREAMS_VERSION}`]),
};

/** Builds the Java package `bench/peers/<name>`, unless it is unchanged. */
async function compile(
  name: string,
  artifacts: readonly string[],
  checkpointMs: number = CHECKPOINT_INTERVAL_MS,
): ReturnType<Engine["prepare"]> {
  const libraries = await mavenClassPath(name, [...artifacts, ...COMMON]);
  const sources = ["shared", name]
    .map((folder) => join(ROOT, "bench/peers", folder))
    .flatMap((folder) => readdirSync(folder).map((file) => join(folder, file)));
  const version = digest([libraries, sources.map((path) => readFileSync(path, "utf8"))]);
  const classes = await installOnce(`bench-${name}-${version}`, async (folder) => {
    await run(await jdk("javac"), ["-proc:none", "-cp", libraries, "-d", folder, ...sources]);
  });
  const java = await jdk("java");
  return (job) => {
    const args = [...JVM, `-Djava.io.tmpdir=${job.folder}`, "-cp", classes + delimiter + libraries, `${name}.Main`];
    return [
      new ManagedProcess(java, [...args, ...settingsOf(job, checkpointMs)], { logFile: join(job.folder, "log") }),
    ];
  };
}

function settingsOf({ name, workload, brokers, inputs, outputs, folder }: Job, checkpointMs: number): string[] {
  const { title, pipeline, options, outOfOrdernessMs } = workload;
  const pairs = (values: object, prefix = ""): string[] =>
    Object.entries(values).map(([setting, value]) => `${prefix}${setting}=${value}`);
  return [
    ...pairs({
      name,
      title,
      pipeline,
      brokers,
      folder,
      outOfOrdernessMs,
      checkpointMs,
      avro: readsAvro(workload),
      ...options,
    }),
    ...pairs(inputs, "in."),
    ...pairs(outputs, "out."),
  ];
}
