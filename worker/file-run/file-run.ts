import { readCredentials } from "../../api/manifest/credentials.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import { SIDE_OUTPUTS } from "../../api/schema/pipeline-kinds.js";
import type { InputFit } from "../formats/json/fit.js";
import { Savepoint } from "../runtime/checkpoint/savepoint.js";
import { type LocalCollector, LocalPipeline } from "../runtime/local/local-pipeline.js";
import { pipelineFromSavepoint } from "../runtime/local/restore-savepoint.js";
import { sliceOf } from "../runtime/ports/batch.js";
import { Fatal, PipelineError } from "../runtime/ports/errors.js";
import { type DiskBackend, diskBackendOf } from "../runtime/state/disk/disk-backend.js";
import { nextTurn } from "../runtime/support/timing.js";
import { inputsOf, type PipelineSetup } from "../runtime/task/setup.js";
import type { Task } from "../runtime/task/task.js";
import type { Taps } from "../runtime/watch/taps.js";
import { MemoryWatch } from "../support/memory-watch.js";
import { scratchOpener } from "../wiring/open-scratch.js";
import { openStore } from "../wiring/open-store.js";
import { type Chain, chainOf } from "./chained-inputs.js";
import { heedingClockChanges } from "./clock-changes.js";
import { type FileLine, fileLineOf, namesOf, withFileLines } from "./file-lines.js";
import { FileSequence, type InputRecords } from "./file-sequence.js";
import type { FileFit } from "./input-file.js";
import { describeFile, type InputFiles, isRegularFile, pathsIn } from "./input-files.js";
import { FileLookups } from "./lookups.js";
import { timeReader } from "./record-times.js";
import { type Aside, encodeAside, type OutputFormat, ResultFiles, type ResultWriter } from "./result-files.js";
import { SortedInput } from "./sorted-input.js";
import type { RunPlace, StateFolder } from "./state-folder.js";

export interface FileRunRequest {
  readonly spec: JobSpec;
  readonly pipelines: readonly PipelineSetup[];
  readonly files: InputFiles;
  readonly outFolder: string;
  readonly format?: OutputFormat;
  readonly state?: StateFolder;
  readonly watcher?: RunWatcher;
  /** For a check of the pipelines: how many tasks each stage has, and after how many records the run stops for now. */
  readonly tasks?: number;
  readonly stopAfter?: number;
  /** For a test: how much of an input with `sort` is held in memory. */
  readonly sortBytes?: number;
  /** Bytes of all input files as stored. */
  onProgress(read: number): void;
  /** May come in floods. */
  warn(message: string): void;
  /** About an input file, or memory. There are few, and none may be left out. */
  notice?(message: string): void;
}

/** The dashboard's hold on a run. */
export interface RunWatcher {
  readonly taps: Taps;
  /** Called whenever all that was tapped is in the output files. The run waits for it. */
  written(pipelines: readonly LocalPipeline[]): Promise<void>;
}

export interface FileRunResult {
  /** For their counts. */
  readonly pipelines: readonly LocalPipeline[];
  /** Adds the file to each line that a pipeline's message names, where its input has several. */
  withFiles(pipeline: string, message: string): string;
}

/** Runs the pipelines one after another. */
export async function runOnFiles(request: FileRunRequest): Promise<FileRunResult> {
  const run = new FileRun(request);
  try {
    return { pipelines: await run.toTheEnd(), withFiles: (pipeline, message) => run.withFiles(pipeline, message) };
  } finally {
    run.close();
  }
}

class FileRun {
  private place: RunPlace;
  private pipelines: LocalPipeline[] = [];
  private readonly results: ResultFiles;
  /** By `pipeline.input`, as are the inputs of which a record was rejected. */
  private readonly readers = new Map<string, InputRecords>();
  private readonly rejecting = new Set<string>();
  private readonly lookups: FileLookups;
  private readonly notice: (message: string) => void;
  private readonly memory: MemoryWatch;
  private readonly chain: Chain;
  private recordsLeft: number;
  private backend: DiskBackend | undefined;
  private checkpointAt = performance.now();

  constructor(private readonly request: FileRunRequest) {
    this.chain = chainOf(request.spec, request.files, request.outFolder, request.format ?? "jsonl");
    this.recordsLeft = request.stopAfter ?? Number.POSITIVE_INFINITY;
    const ids = [...request.files.keys(), ...this.chain.files.keys()];
    const names = new Map(ids.map((id) => [id, namesOf(this.pathsOf(id))[0]]));
    this.place = { inputs: new Map(), outputs: new Map(), ended: new Set(), names };
    this.results = new ResultFiles(request.outFolder, request.format ?? "jsonl");
    this.lookups = new FileLookups(request.warn);
    this.notice = request.notice ?? request.warn;
    this.memory = new MemoryWatch(request.spec, this.notice);
  }

  async toTheEnd(): Promise<LocalPipeline[]> {
    const { pipelines, files } = this.request;
    await this.restore();
    // A file that cannot be read should not cost the results of an earlier run. A pipe would wait for its writer.
    for (const pipeline of this.pipelines) {
      for (const input of this.unread(pipeline)) {
        const [path] = files.get(idOf(pipeline, input)) ?? [];
        if (path !== undefined && isRegularFile(path)) await this.reader(pipeline, input);
      }
    }
    this.results.open(pipelines, pathsIn(files), this.place.outputs);
    await this.showWatcher();
    for (const warning of this.chain.warnings) this.notice(warning);
    for (const name of this.chain.order) {
      const pipeline = this.pipelines.find(({ setup }) => setup.name === name);
      if (pipeline && !this.place.ended.has(name) && this.recordsLeft > 0)
        await this.feed(pipeline).catch((error) => {
          if (error instanceof Fatal || error instanceof PipelineError)
            error.message = this.withFiles(name, error.message);
          throw error;
        });
      for (const output of this.results.files.values()) output.flush();
    }
    await this.checkpoint();
    return this.pipelines;
  }

  withFiles(pipeline: string, message: string): string {
    return withFileLines(message, (input, line) => this.amongSeveral(`${pipeline}.${input}`, line));
  }

  close(): void {
    this.memory.close();
    this.backend?.close();
    this.lookups.close();
    for (const reader of this.readers.values()) reader.close();
    for (const output of this.results.files.values()) output.close();
  }

  private get tasks(): Task[] {
    return this.pipelines.flatMap((pipeline) => pipeline.tasks);
  }

  private async restore(): Promise<void> {
    const { spec, files, state, outFolder, tasks } = this.request;
    this.backend = diskBackendOf(spec, await scratchOpener(spec, process.env));
    const pipelines = this.request.pipelines.map((setup, index) =>
      heedingClockChanges(
        { ...setup, backend: this.backend, fits: new Map([...setup.fits].map(([name, fit]) => [name, forTasks(fit)])) },
        () => this.pipelines[index],
        (input, message) => this.notice(`${describeInput(input, files.get(`${setup.name}.${input}`))} ${message}`),
      ),
    );
    this.pipelines = pipelines.map((setup) => new LocalPipeline(setup, this.collector(setup), { tasks }));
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
        this.pipelines[index] = await pipelineFromSavepoint(setup, this.collector(setup), savepoint, tasks);
      }
    } finally {
      store.close();
    }
  }

  private collector({ name }: PipelineSetup): LocalCollector {
    const writers = new Map<string, ResultWriter | undefined>();
    const taps = this.request.watcher?.taps.of(name);
    return {
      write: (output, record, json) => {
        if (!writers.has(output.name)) writers.set(output.name, this.writer(name, output.name));
        writers.get(output.name)?.(record, json);
        const tap = taps?.get(output.name);
        if (record !== undefined && tap?.wants()) tap.add(record, json);
      },
      warn: (message) => this.request.warn(`pipeline ${name}: ${message}`),
    };
  }

  /** A record that is set aside gets its file's name, and a table's row is given as it was written. */
  private writer(pipeline: string, output: string): ResultWriter | undefined {
    const write = this.results.writer(pipeline, output);
    if (!write || !SIDE_OUTPUTS.some((name) => name === output)) return write;
    return (record, json) => {
      const { input, line: offset, reason, raw } = record as Aside;
      const id = `${pipeline}.${input}`;
      const { file, line } = this.amongSeveral(id, offset) ?? { file: this.place.names?.get(id), line: offset };
      const held = this.place.heldRows?.get(id);
      const row = held?.line === offset ? held.text : this.readers.get(id)?.rowOn(offset);
      const aside = { pipeline, input, file, line, reason, raw: row ?? raw };
      write(aside, file === undefined ? json : encodeAside(aside));
      if (output !== "rejected" || this.rejecting.has(id)) return;
      this.rejecting.add(id);
      const all = this.results.pathOf(pipeline, output);
      this.notice(`${file ?? input}, line ${line}, is rejected: ${reason} (all such are in ${all})`);
    };
  }

  /** The inputs that have a file which is not through. */
  private unread(pipeline: LocalPipeline): string[] {
    return inputsOf(pipeline.setup)
      .map((input) => input.name)
      .filter(
        (input) =>
          this.pathsOf(idOf(pipeline, input)).length > 0 && this.place.inputs.get(idOf(pipeline, input)) !== null,
      );
  }

  private async feed(pipeline: LocalPipeline): Promise<void> {
    const { spec } = this.request;
    let open = this.unread(pipeline);
    for (const { name } of inputsOf(pipeline.setup)) if (!open.includes(name)) pipeline.exhaust(name);

    while (open.length > 0) {
      if (this.recordsLeft <= 0) return;
      const input =
        open.find((each) => idOf(pipeline, each) === this.place.cut?.input) ?? pipeline.furthestBehind(open);
      if (!(await this.readBatch(pipeline, input))) {
        pipeline.exhaust(input);
        open = open.filter((each) => each !== input);
      }
      await this.lookups.answerSteps(pipeline);
      this.request.onProgress([...this.readers.values()].reduce((sum, reader) => sum + reader.bytesRead, 0));
      // Files are read without waiting, and the memory watch hears of a collection only between turns.
      await nextTurn();
      if (performance.now() - this.checkpointAt >= spec.checkpoints.interval) await this.checkpoint();
      await this.showWatcher();
    }
    pipeline.end();
    await this.lookups.answerSteps(pipeline);
    this.place.ended.add(pipeline.setup.name);
    await this.showWatcher();
  }

  /** False at the end of the file. */
  private async readBatch(pipeline: LocalPipeline, input: string): Promise<boolean> {
    const id = idOf(pipeline, input);
    const reader = await this.reader(pipeline, input);
    const whole = await reader.next();
    const from = this.place.cut?.records ?? 0;
    const to = Math.min(whole?.count ?? 0, from + this.recordsLeft);
    this.recordsLeft -= to - from;
    this.place.cut = whole && to < whole.count ? { input: id, records: to } : undefined;
    if (!this.place.cut) this.place.inputs.set(id, whole ? reader.place : null);
    if (!whole) return false;
    const [batch, now] = [sliceOf(whole, from, to), Date.now()];
    pipeline.read(input, batch, now, await this.lookups.forBatch(pipeline.input(input), batch, now));
    this.keepHeldRow(pipeline, input, reader);
    return true;
  }

  private pathsOf(id: string): readonly string[] {
    return this.request.files.get(id) ?? [this.chain.files.get(id) ?? []].flat();
  }

  private amongSeveral(id: string, line: number): FileLine | undefined {
    const paths = this.pathsOf(id);
    return paths.length > 1 ? fileLineOf(line, paths, this.place.linesBefore?.get(id) ?? []) : undefined;
  }

  private keepHeldRow(pipeline: LocalPipeline, input: string, reader: InputRecords): void {
    const line = pipeline.input(input).source.state.held?.offset;
    const text = line === undefined ? undefined : reader.rowOn(line);
    if (line === undefined || text === undefined) return;
    this.place.heldRows ??= new Map();
    this.place.heldRows.set(idOf(pipeline, input), { line, text });
  }

  private async showWatcher(): Promise<void> {
    const { watcher } = this.request;
    if (!watcher) return;
    for (const output of this.results.files.values()) output.flush();
    await watcher.written(this.pipelines);
  }

  private async reader(pipeline: LocalPipeline, name: string): Promise<InputRecords> {
    const id = idOf(pipeline, name);
    const opened = this.readers.get(id);
    if (opened) return opened;
    const { pipelines, sortBytes } = this.request;
    const fit: FileFit = pipelines.find((each) => each.name === pipeline.setup.name)?.fits.get(name) ?? {};
    const { input } = pipeline.input(name).source;
    const reading = { input, fit, timeOf: timeReader(input, fit), notice: this.notice };
    const place = this.place.inputs.get(id) ?? undefined;
    this.place.linesBefore ??= new Map();
    const linesBefore = this.place.linesBefore.get(id) ?? [];
    this.place.linesBefore.set(id, linesBefore);
    const files = await FileSequence.open(this.pathsOf(id), reading, linesBefore, fit.sort ? undefined : place);
    const reader = fit.sort ? new SortedInput(files, reading.timeOf, place?.sorted ?? 0, sortBytes) : files;
    this.readers.set(id, reader);
    return reader;
  }

  private async checkpoint(): Promise<void> {
    const { state } = this.request;
    for (const [name, output] of this.results.files) {
      if (state) this.place.outputs.set(name, output.sync());
      else output.flush();
    }
    await state?.save(this.tasks, this.place);
    this.checkpointAt = performance.now();
  }
}

/** Records are reshaped as their file is read, which alone knows a table's rows, and must do so before it sorts. */
function forTasks(fit: InputFit): InputFit {
  return { ...fit, recordsAt: undefined, columns: undefined, transform: undefined };
}

function describeInput(input: string, paths: readonly string[] = []): string {
  return paths.length === 1 ? describeFile(paths[0]) : `input ${input}`;
}

function idOf(pipeline: LocalPipeline, input: string): string {
  return `${pipeline.setup.name}.${input}`;
}
