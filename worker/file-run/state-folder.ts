import { mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { lockFolder } from "../connectors/file/folder-lock.js";
import { FolderStore } from "../connectors/folder/folder-store.js";
import { RunCheckpoints } from "../runtime/local/run-checkpoints.js";
import { Fatal } from "../runtime/ports/errors.js";
import type { Task } from "../runtime/task/task.js";
import { UsageError } from "../support/usage-error.js";
import type { InputPlace } from "./file-sequence.js";
import { type Fingerprint, fingerprintOf, ifUnchanged } from "./fingerprints.js";
import { describeFile, type InputFiles, isRegularFile, pathsIn } from "./input-files.js";
import type { OutputFormat } from "./result-files.js";

/** How far a file run has come. */
export interface RunPlace {
  /** By `pipeline.input`. Null once its files are through. */
  readonly inputs: Map<string, InputPlace | null>;
  /** By `pipeline.input`, how many lines come before each file that has been begun. */
  linesBefore?: Map<string, number[]>;
  /** Of the batch at that place, so many records have been read. */
  cut?: { readonly input: string; readonly records: number };
  /** Lengths by file name. */
  readonly outputs: Map<string, number>;
  /** The pipelines that have met their end of input. */
  readonly ended: Set<string>;
  /** What rejected and late records call each input's file. A run that began without them writes none. */
  readonly names?: ReadonlyMap<string, string>;
  /** By `pipeline.input`, the row of a table that `maxJump` last held beyond its batch. */
  heldRows?: Map<string, { readonly line: number; readonly text: string }>;
}

interface StoredPlace extends RunPlace {
  /** Digests of all that the results depend on, by what a message calls it. */
  readonly digests: ReadonlyMap<string, string>;
  /** Of the files among them. The first release stored none. */
  readonly stamps?: ReadonlyMap<string, string | undefined>;
}

/** The `--state` folder of a file run, which belongs to one process, one manifest and one set of files. */
export class StateFolder {
  private readonly checkpoints: RunCheckpoints<StoredPlace>;
  private readonly fingerprints = new Map<string, Fingerprint>();

  private constructor(
    private readonly path: string,
    /** Both by what a message calls each. */
    private readonly settings: ReadonlyMap<string, string>,
    private readonly files: ReadonlyMap<string, string>,
    readonly release: () => void,
  ) {
    this.checkpoints = new RunCheckpoints(new FolderStore(path));
  }

  /** `pipelines` are as written, without defaults, so that a later release with more options still takes the folder. */
  static async claim(
    path: string,
    pipelines: readonly Record<string, unknown>[],
    files: InputFiles,
    format: OutputFormat = "jsonl",
  ): Promise<StateFolder> {
    const pipe = pathsIn(files).find((file) => !isRegularFile(file));
    if (pipe) throw new UsageError(`--state needs files that can be read again, which ${describeFile(pipe)} cannot`);
    mkdirSync(path, { recursive: true });
    const release = await lockFolder(path);
    if (!release) throw new Fatal(`another run is using the state folder ${path}`);
    const settings = new Map([["the list of pipelines", pipelines.map((pipeline) => pipeline.name).join()]]);
    if (format !== "jsonl") settings.set("--format", format);
    for (const pipeline of pipelines)
      settings.set(`pipeline ${pipeline.name}`, JSON.stringify(resultOptions(pipeline)));
    const named = new Map(
      [...files].flatMap(([input, paths]) =>
        paths.map(
          (file, index) =>
            [`${index === 0 ? "the input file" : `input file ${index + 1}`} for ${input}`, file] as const,
        ),
      ),
    );
    return new StateFolder(path, settings, named, release);
  }

  async restore(tasks: readonly Task[], outFolder: string): Promise<RunPlace | undefined> {
    const place = await this.checkpoints.restore(tasks, (stored) => this.accept(stored, outFolder));
    if (!place) for (const [name, file] of this.files) this.fingerprints.set(name, fingerprintOf(file));
    return place;
  }

  async save(tasks: readonly Task[], place: RunPlace): Promise<void> {
    const files = [...this.fingerprints];
    const digests = new Map([...this.settings, ...files.map(([name, { digest }]) => [name, digest] as const)]);
    const stamps = new Map(files.map(([name, { stamp }]) => [name, stamp]));
    await this.checkpoints.save(tasks, { ...place, digests, stamps });
  }

  private async accept({ digests, stamps, outputs }: StoredPlace, outFolder: string): Promise<void> {
    const refuse = (what: string): never => {
      throw new Fatal(`${what} since the run that left ${this.path}. Put it back, or delete that folder to start anew`);
    };
    for (const name of new Set([...digests.keys(), ...this.settings.keys()])) {
      if (!this.files.has(name) && digests.get(name) !== this.settings.get(name)) refuse(`${name} has changed`);
    }
    for (const [name, file] of this.files) {
      const now = await ifUnchanged(file, { digest: digests.get(name) ?? "", stamp: stamps?.get(name) });
      this.fingerprints.set(name, now ?? refuse(`${name} has changed`));
    }
    for (const [name, length] of outputs) {
      const file = join(outFolder, name);
      if ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) < length) refuse(`${file} was cut short or removed`);
    }
  }
}

function resultOptions({ outputs: _, tasks: __, ...options }: Record<string, unknown>): object {
  const inputs = Object.entries((options.inputs ?? {}) as Record<string, Record<string, unknown>>);
  if (inputs.every(([, input]) => input?.skip === undefined)) return options;
  // A run that stopped at a record goes on once `skip` lists it, be that all that is said of the input.
  const others = inputs.flatMap(([name, input]) => {
    const { skip, ...rest } = input ?? {};
    return skip !== undefined && Object.keys(rest).length === 0 ? [] : [[name, input && rest]];
  });
  return { ...options, inputs: others.length > 0 ? Object.fromEntries(others) : undefined };
}
