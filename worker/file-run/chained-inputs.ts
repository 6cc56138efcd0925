import { join } from "node:path";
import type { JobSpec } from "../../api/manifest/spec.js";
import { type OutputFormat, resultFileName } from "./result-files.js";

/** How pipelines that read each other's topics run on files. */
export interface Chain {
  /** The pipelines' names, each after those that it reads. */
  readonly order: readonly string[];
  /** By `pipeline.input`, the file of results that stands for its topic. */
  readonly files: ReadonlyMap<string, string>;
  readonly warnings: readonly string[];
}

/** An input that is `given` a file of its own reads that. */
export function chainOf(
  { pipelines }: JobSpec,
  given: ReadonlyMap<string, unknown>,
  outFolder: string,
  format: OutputFormat,
): Chain {
  const [order, warnings]: string[][] = [[], []];
  const files = new Map<string, string>();
  const visit = (pipeline: JobSpec["pipelines"][number], way: readonly string[]): void => {
    if (order.includes(pipeline.name)) return;
    for (const [input, { topic }] of Object.entries(pipeline.inputs)) {
      const id = `${pipeline.name}.${input}`;
      const writers = pipelines.flatMap((writer) =>
        Object.entries(writer.outputs).flatMap(([output, spec]) => (spec.topic === topic ? { writer, output } : [])),
      );
      if (topic === undefined || given.has(id) || writers.length === 0) continue;
      const [{ writer, output }] = writers;
      const obstacle =
        (writers.length > 1 && "is written by several outputs,") ||
        ([...way, pipeline.name].includes(writer.name) && "is written in a circle of pipelines, by") ||
        (format !== "jsonl" && `with --format ${format} cannot be taken from`);
      if (obstacle) {
        warnings.push(
          `${id} reads nothing, as its topic ${topic} ${obstacle} ${writers.map((each) => `${each.writer.name}.${each.output}`).join(" and ")}. Give it a file with --in ${id}=FILE`,
        );
        continue;
      }
      visit(writer, [...way, pipeline.name]);
      files.set(id, join(outFolder, resultFileName(writer.name, output, format)));
    }
    order.push(pipeline.name);
  };
  for (const pipeline of pipelines) visit(pipeline, []);
  return { order, files, warnings };
}
