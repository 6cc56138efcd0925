import { accessSync, constants, statSync } from "node:fs";
import { unknownName } from "../../api/schema/problems.js";
import { STANDARD_INPUT } from "../connectors/file/byte-source.js";
import { inputsOf, type PipelineSetup } from "../runtime/task/setup.js";
import { UsageError } from "../support/usage-error.js";

/** Paths by `pipeline.input`, in the order that they are read. */
export type InputFiles = ReadonlyMap<string, readonly string[]>;

/** A flag without a pipeline feeds each one that has the input and no flag of its own. */
export function resolveInputFiles(flags: readonly string[], pipelines: readonly PipelineSetup[]): InputFiles {
  const inputs = pipelines.flatMap((pipeline) =>
    inputsOf(pipeline).map(({ name }) => ({ name, id: `${pipeline.name}.${name}` })),
  );
  const given = new Map<string, string[]>();
  for (const flag of flags) {
    const [, name, path] = /^([^=]+)=(.+)$/s.exec(flag) ?? [];
    if (!path) throw new UsageError(`--in ${flag}: expected [PIPELINE.]INPUT=FILE, such as ${inputs[0].name}=${flag}`);
    const valid = [...new Set(inputs.map((input) => (name.includes(".") ? input.id : input.name)))];
    if (!valid.includes(name)) throw new UsageError(`--in ${flag}: ${unknownName("input", name, valid)}`);
    checkReadable(path);
    given.set(name, [...(given.get(name) ?? []), path]);
  }

  const files = new Map<string, string[]>();
  for (const { name, id } of inputs) {
    const paths = given.get(id) ?? given.get(name);
    if (paths) files.set(id, paths);
  }
  const pipe = pathsIn(files).find((path, index, all) => !isRegularFile(path) && all.indexOf(path) < index);
  if (pipe) throw new UsageError(`${describeFile(pipe)} can be read only once, so it can feed only one input`);
  return files;
}

export function pathsIn(files: InputFiles): string[] {
  return [...files.values()].flat();
}

export function isRegularFile(path: string): boolean {
  return path !== STANDARD_INPUT && statSync(path).isFile();
}

export function describeFile(path: string): string {
  return path === STANDARD_INPUT ? "standard input" : path;
}

function checkReadable(path: string): void {
  if (path === STANDARD_INPUT) return;
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    const denied = (error as NodeJS.ErrnoException).code === "EACCES";
    throw new UsageError(`input file ${path} ${denied ? "may not be read" : "does not exist"}`);
  }
  if (statSync(path).isDirectory()) throw new UsageError(`input file ${path} is a folder`);
}
