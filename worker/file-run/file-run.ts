import { mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { readCredentials } from "../../api/credentials.js";
import { SIDE_OUTPUTS } from "../../api/pipeline-kinds.js";
import type { JobSpec } from "../../api/spec.js";
import { STANDARD_INPUT } from "../connectors/file/byte-source.js";
import { FILE_START, LineFile } from "../connectors/file/line-file.js";
import { OutputFile } from "../connectors/file/output-file.js";
import { openStore } from "../open-store.js";
import { inputsOf, LocalPipeline, type LocalSink } from "../runtime/local/local-pipeline.js";
import { pipelineFromSavepoint } from "../runtime/local/restore-savepoint.js";
import type { Batch } from "../runtime/ports/batch.js";
import { Fatal, messageOf } from "../runtime/ports/errors.js";
import { Savepoint } from "../runtime/snapshot/savepoint.js";
import type { PipelineSetup } from "../runtime/task/setup.js";
import type { Task } from "../runtime/task/task.js";
import type { Taps } from "../runtime/watch/taps.js";
import { describeFile, UsageError } from "./input-files.js";
import { FileLookups } from "./lookups.js";
import type { RunPlace, StateFolder } from "./state-folder.js";

export interface FileRunRequest {
  readonly spec: JobSpec;
  readonly pipelines: readonly PipelineSetup[];
  /** Paths by `pipeline.input`. */
  readonly files: ReadonlyMap<string, string>;
  readonly outFolder: string;
  readonly state?: StateFolder;
  readonly watcher?: RunWatcher;
  /** Bytes of all input files as stored. */
  onProgress(read: number): void;
  warn(message: string): void;
}

/** The dashboard's hold on a run. */
export interface RunWatcher {
  readonly taps: Taps;
  /** Called whenever all that was tapped is in the output files. The run waits for it. */
  written(pipelines: readonly LocalPipeline[]): Promise<void>;
}

/** Runs the pipelines one after another, and returns them for their counts. */
export async function runOnFiles(request: FileRunRequest): Promise<LocalPipeline[]> {
  const run = new FileRun(request);
  try {
    return await run.toTheEnd();
  } finally {
    run.close();
  }
}

class FileRun {
  private place: RunPlace = { inputs: new Map(), outputs: new Map(), ended: new Set() };
  private pipelines: LocalPipeline[] = [];
  private readonly outputs = new Map<string, OutputFile>();
  private readonly readers = new Map<string, LineFile>();
  private readonly lookups: FileLookups;
  private checkpointAt = performance.now();

  constructor(private readonly request: FileRunRequest) {
    this.lookups = new FileLookups(request.warn);
  }

  async toTheEnd(): Promise<LocalPipeline[]> {
    await this.restore();
    this.openOutputs();
    await this.showWatcher();
    for (const pipeline of this.pipelines) if (!this.place.ended.has(pipeline.setup.name)) await this.feed(pipeline);
    await this.checkpoint();
    return this.pipelines;
  }

  close(): void {
    this.lookups.close();
    for (const reader of this.readers.values()) reader.source.close();
    for (const output of this.outputs.values()) output.close();
  }

  private get tasks(): Task[] {
    return this.pipelines.flatMap((pipeline) => pipeline.tasks);
  }

  private async restore(): Promise<void> {
    const { spec, pipelines, state, outFolder } = this.request;
    this.pipelines = pipelines.map((setup) => new LocalPipeline(setup, this.sink(setup)));
    const place = await state?.restore(this.tasks, outFolder);
    if (place) this.place = place;
    if (place || spec.restoreFrom === undefined) return;

    const store = await openStore(spec.restoreFrom, spec.checkpoints.s3, readCredentials(spec, process.env));
    try {
      const savepoint = await Savepoint.open(store);
      if (!pipelines.some((setup) => savepoint.pipeline(setup.name))) {
        const names = savepoint.index.pipelines.map((pipeline) => pipeline.name).join(", ");
        throw new Fatal(`the savepoint holds none of this job's pipelines, but ${names}`);
      }
      for (const [index, setup] of pipelines.entries()) {
        this.pipelines[index] = await pipelineFromSavepoint(setup, this.sink(setup), savepoint);
      }
    } finally {
      store.close();
    }
  }

  private sink({ name }: PipelineSetup): LocalSink {
    const files = new Map<string, OutputFile | undefined>();
    const taps = this.request.watcher?.taps.of(name);
    return {
      write: (output, record, json) => {
        if (!files.has(output.name)) files.set(output.name, this.outputs.get(outputFileName(name, output.name)));
        files.get(output.name)?.write(json);
        const tap = taps?.get(output.name);
        if (tap?.wants()) tap.add(record, json);
      },
      warn: (message) => this.request.warn(`pipeline ${name}: ${message}`),
    };
  }

  private openOutputs(): void {
    const { pipelines, outFolder, files } = this.request;
    const names = pipelines.flatMap(({ name, graph }) =>
      [...graph.outputs.map((output) => output.name), ...SIDE_OUTPUTS].map((output) => outputFileName(name, output)),
    );
    try {
      mkdirSync(outFolder, { recursive: true });
    } catch (error) {
      throw new UsageError(`--out ${outFolder} cannot be made a folder: ${messageOf(error)}`);
    }
    const inputs = [...files.values()].filter((path) => path !== STANDARD_INPUT).map(identityOf);
    const clash = names.find((name) => inputs.includes(identityOf(join(outFolder, name))));
    if (clash)
      throw new UsageError(`${join(outFolder, clash)} is an input, and would be overwritten. Choose another --out`);
    for (const name of names)
      this.outputs.set(name, new OutputFile(join(outFolder, name), this.place.outputs.get(name) ?? 0));
  }

  private async feed(pipeline: LocalPipeline): Promise<void> {
    const { files, spec } = this.request;
    const idOf = (input: string): string => `${pipeline.setup.name}.${input}`;
    const all = inputsOf(pipeline.setup).map((input) => input.name);
    let open = all.filter((input) => files.has(idOf(input)) && this.place.inputs.get(idOf(input)) !== null);
    for (const input of all) if (!open.includes(input)) pipeline.exhaust(input);

    while (open.length > 0) {
      const input = pipeline.furthestBehind(open);
      const batch = await this.nextBatch(idOf(input));
      const now = Date.now();
      if (batch) pipeline.read(input, batch, now, await this.lookups.answers(pipeline.input(input), batch, now));
      else {
        pipeline.exhaust(input);
        open = open.filter((each) => each !== input);
      }
      this.request.onProgress([...this.readers.values()].reduce((sum, reader) => sum + reader.source.bytesRead(), 0));
      if (performance.now() - this.checkpointAt >= spec.checkpoints.interval) await this.checkpoint();
      await this.showWatcher();
    }
    pipeline.end();
    this.place.ended.add(pipeline.setup.name);
    await this.showWatcher();
  }

  private async showWatcher(): Promise<void> {
    const { watcher } = this.request;
    if (!watcher) return;
    for (const output of this.outputs.values()) output.flush();
    await watcher.written(this.pipelines);
  }

  private async nextBatch(id: string): Promise<Batch | undefined> {
    const path = this.request.files.get(id) as string;
    try {
      const reader = this.readers.get(id) ?? (await LineFile.open(path, this.place.inputs.get(id) ?? FILE_START));
      this.readers.set(id, reader);
      const batch = await reader.next();
      this.place.inputs.set(id, batch ? reader.place : null);
      return batch;
    } catch (error) {
      const gzip = (error as NodeJS.ErrnoException).code?.startsWith("Z_") ? "its gzip data is damaged: " : "";
      throw new Fatal(`cannot read ${describeFile(path)}: ${gzip}${messageOf(error)}`);
    }
  }

  private async checkpoint(): Promise<void> {
    const { state } = this.request;
    for (const [name, output] of this.outputs) {
      if (state) this.place.outputs.set(name, output.sync());
      else output.flush();
    }
    await state?.save(this.tasks, this.place);
    this.checkpointAt = performance.now();
  }
}

function outputFileName(pipeline: string, output: string): string {
  return `${pipeline}.${output}.jsonl`;
}

function identityOf(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats ? `${stats.dev}:${stats.ino}` : path;
}
