import { type FormatName, needsRegistry } from "../schema/formats.js";
import { ManifestError, type Problem } from "../schema/problems.js";
import { SINK_NAMES } from "../schema/sinks.js";
import type { JobSpec, PipelineSpec } from "./spec.js";

function* pipelineProblems(spec: JobSpec, pipeline: PipelineSpec, at: string): Generator<Problem> {
  const formatProblems = (path: string, format: FormatName): Problem[] =>
    needsRegistry(format) && !spec.schemaRegistry ? [{ path, message: `${format} needs spec.schemaRegistry` }] : [];
  if (pipeline.kind !== "feed" && pipeline.kind !== "custom" && Object.keys(pipeline.inputs).length === 0) {
    yield { path: `${at}.inputs`, message: "missing; expected at least one input with a topic" };
  }
  for (const [name, input] of Object.entries(pipeline.inputs)) {
    if (!input.topic) yield { path: `${at}.inputs.${name}.topic`, message: "missing; expected the topic to read" };
    yield* formatProblems(`${at}.inputs.${name}.format`, input.format);
  }
  const read = Object.values(pipeline.inputs).map((input) => input.topic);
  for (const [name, output] of Object.entries(pipeline.outputs)) {
    const path = `${at}.outputs.${name}`;
    const sinks = SINK_NAMES.filter((sink) => output[sink]);
    if (!output.topic && sinks.length === 0) yield { path, message: `expected a topic, ${SINK_NAMES.join(" or ")}` };
    if (output.topic && read.includes(output.topic)) {
      yield { path: `${path}.topic`, message: "the pipeline would read its own output" };
    }
    for (const sink of sinks) if (!spec[sink]) yield { path: `${path}.${sink}`, message: `needs spec.${sink}` };
    yield* formatProblems(`${path}.format`, output.format);
    if (output.schema === "registered" && !needsRegistry(output.format)) {
      yield {
        path: `${path}.schema`,
        message: `registered needs a format with a schema, and this is ${output.format}`,
      };
    }
  }
}

function* problems(spec: JobSpec): Generator<Problem> {
  if (spec.kafka.brokers.length === 0) {
    yield { path: "spec.kafka.brokers", message: "missing; expected at least one host:port" };
  }
  if (spec.kafka.delivery === "exactlyOnce" && spec.kafka.commitInterval >= spec.kafka.transactionTimeout) {
    yield { path: "spec.kafka.commitInterval", message: "expected less than spec.kafka.transactionTimeout" };
  }
  if (spec.kafka.delivery === "atLeastOnce") {
    const message = "needs spec.kafka.delivery: exactlyOnce, as atLeastOnce keeps no journal to follow";
    if (spec.standbys) yield { path: "spec.standbys", message };
    if (spec.upgrade.verify) yield { path: "spec.upgrade.verify", message };
  }
  if (!spec.checkpoints.dir) yield { path: "spec.checkpoints.dir", message: "missing; expected s3://bucket/prefix" };
  for (const [index, pipeline] of spec.pipelines.entries()) {
    yield* pipelineProblems(spec, pipeline, `spec.pipelines[${index}]`);
  }
}

/** Throws `ManifestError` if the spec lacks something that a run against Kafka needs and a file run does not. */
export function checkForCluster(spec: JobSpec): void {
  const found = [...problems(spec)];
  if (found.length > 0) throw new ManifestError(found);
}
