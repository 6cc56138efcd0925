import { createHash } from "node:crypto";
import { createReadStream, mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { lockFolder } from "../connectors/file/folder-lock.js";
import { FolderStore } from "../connectors/folder/folder-store.js";
import { RunCheckpoints } from "../runtime/local/run-checkpoints.js";
import { Fatal } from "../runtime/ports/errors.js";
import type { Task } from "../runtime/task/task.js";
import { UsageError } from "../support/usage-error.js";
import type { FilePlace } from "./input-file.js";
import { describeFile, isRegularFile } from "./input-files.js";
import type { OutputFormat } from "./result-files.js";

/** How far a file run has come. */
export interface RunPlace {
  /** By `pipeline.input`. Null once the file is through. */
  readonly inputs: Map<string, FilePlace | null>;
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
}

/** The `--state` folder of a file run, which belongs to one process, one manifest and one set of files. */
export class StateFolder {
  private readonly checkpoints: RunCheckpoints<StoredPlace>;

  private constructor(
    private readonly path: string,
    private readonly digests: ReadonlyMap<string, string>,
    readonly release: () => void,
  ) {
    this.checkpoints = new RunCheckpoints(new FolderStore(path));
  }

  /** `pipelines` are as written, without defaults, so that a later release with more options still takes the folder. */
  static async claim(
    path: string,
    pipelines: readonly Record<string, unknown>[],
    files: ReadonlyMap<string, string>,
    format: OutputFormat = "jsonl",
  ): Promise<StateFolder> {
    const pipe = [...files.values()].find((file) => !isRegularFile(file));
    if (pipe) throw new UsageError(`--state needs files that can be read again, which ${describeFile(pipe)} cannot`);
    mkdirSync(path, { recursive: true });
    const release = await lockFolder(path);
    if (!release) throw new Fatal(`another run is using the state folder ${path}`);
    const digests = new Map([["the list of pipelines", pipelines.map((pipeline) => pipeline.name).join()]]);
    if (format !== "jsonl") digests.set("--format", format);
    for (const pipeline of pipelines) digests.set(`pipeline ${pipeline.name}`, JSON.stringify(resultOptions(pipeline)));
    for (const [input, file] of files) digests.set(`the input file for ${input}`, await digestOf(file));
    return new StateFolder(path, digests, release);
  }

  async restore(tasks: readonly Task[], outFolder: string): Promise<RunPlace | undefined> {
    return this.checkpoints.restore(tasks, ({ digests, outputs }) => {
      const refuse = (what: string): never => {
        throw new Fatal(
          `${what} since the run that left ${this.path}. Put it back, or delete that folder to start anew`,
        );
      };
      for (const name of new Set([...digests.keys(), ...this.digests.keys()])) {
        if (digests.get(name) !== this.digests.get(name)) refuse(`${name} has changed`);
      }
      for (const [name, length] of outputs) {
        const file = join(outFolder, name);
        if ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) < length) refuse(`${file} was cut short or removed`);
      }
    });
  }

  async save(tasks: readonly Task[], place: RunPlace): Promise<void> {
    await this.checkpoints.save(tasks, { ...place, digests: this.digests });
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

async function digestOf(file: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file, { highWaterMark: 1 << 20 })) hash.update(chunk);
  return hash.digest("hex");
}
