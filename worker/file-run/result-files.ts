import { mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { SIDE_OUTPUTS } from "../../api/schema/pipeline-kinds.js";
import { STANDARD_INPUT } from "../connectors/file/byte-source.js";
import { OutputFile } from "../connectors/file/output-file.js";
import { tableEncoder } from "../formats/csv/encoder.js";
import { jsonEncoder } from "../formats/json/encoder.js";
import { Fatal, messageOf } from "../runtime/ports/errors.js";
import type { PipelineSetup } from "../runtime/task/setup.js";
import { field, type RecordShape, record, type ValueOf } from "../sdk/fields.js";
import { UsageError } from "../support/usage-error.js";

export const OUTPUT_FORMATS = ["jsonl", "csv"] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

/** A rejected or late record. */
const ASIDE = record({
  pipeline: field.text(),
  input: field.text(),
  file: field.text(),
  line: field.integer(),
  reason: field.text(),
  raw: field.text(),
});
export type Aside = ValueOf<typeof ASIDE>;
export const encodeAside = jsonEncoder(ASIDE);

export function resultFileName(pipeline: string, output: string, format: OutputFormat): string {
  return `${pipeline}.${output}.${format}`;
}

/** `json` is the record as the task encoded it. */
export type ResultWriter = (record: unknown, json: string) => void;

/** The files of a run's `--out` folder. */
export class ResultFiles {
  /** By file name. */
  readonly files = new Map<string, OutputFile>();
  private readonly writers = new Map<string, ResultWriter>();

  constructor(
    private readonly folder: string,
    private readonly format: OutputFormat,
  ) {}

  /** Each file keeps as many bytes as `lengths` says. */
  open(pipelines: readonly PipelineSetup[], inputPaths: readonly string[], lengths: ReadonlyMap<string, number>): void {
    const outputs = pipelines.flatMap(({ name: pipeline, graph }) =>
      [...graph.outputs, ...SIDE_OUTPUTS.map((name) => ({ name, type: ASIDE }))].map(({ name, type, ...output }) => ({
        name: resultFileName(pipeline, name, this.format),
        type: record({ ...type.fields, ...("kafkaFields" in output && output.kafkaFields?.fields) }),
      })),
    );
    try {
      mkdirSync(this.folder, { recursive: true });
    } catch (error) {
      throw new UsageError(`--out ${this.folder} cannot be made a folder: ${messageOf(error)}`);
    }
    const inputs = inputPaths.filter((path) => path !== STANDARD_INPUT).map(identityOf);
    const clash = outputs.map(({ name }) => join(this.folder, name)).find((path) => inputs.includes(identityOf(path)));
    if (clash) throw new UsageError(`${clash} is an input, and would be overwritten. Choose another --out`);
    for (const { name, type } of outputs) this.openOne(name, type, lengths.get(name) ?? 0);
  }

  writer(pipeline: string, output: string): ResultWriter | undefined {
    return this.writers.get(resultFileName(pipeline, output, this.format));
  }

  pathOf(pipeline: string, output: string): string {
    return join(this.folder, resultFileName(pipeline, output, this.format));
  }

  private openOne(name: string, type: RecordShape, length: number): void {
    const file = new OutputFile(join(this.folder, name), length);
    this.files.set(name, file);
    if (this.format === "csv") {
      const table = tableEncoder(type);
      if (length === 0) file.write(table.header);
      this.writers.set(name, (record) => {
        if (record === undefined)
          throw new Fatal(`${name} would get a tombstone, which a table has no row for. Use --format jsonl`);
        file.write(table.row(record));
      });
    } else this.writers.set(name, (_, json) => file.write(json));
  }
}

function identityOf(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats ? `${stats.dev}:${stats.ino}` : path;
}
