import { lstatSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { PipelineKind } from "../../api/schema/pipeline-kinds.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { print } from "../terminal.js";
import { starter } from "./starter.js";

export async function init(kind: PipelineKind, folder: string): Promise<void> {
  const { files, command } = await starter(kind, folder);
  writeAllOrNone(new Map([...files].map(([name, text]) => [join(folder, name), text])), folder);
  const goThere = folder === "." ? [] : [`  cd ${shellWord(folder)}`];
  print(`Wrote ${[...files.keys()].join(", ")}. Run them with:`, "", ...goThere, `  ${command}`);
}

function writeAllOrNone(files: ReadonlyMap<string, string>, folder: string): void {
  const written: string[] = [];
  try {
    mkdirSync(folder, { recursive: true });
    const taken = [...files.keys()].filter((path) => lstatSync(path, { throwIfNoEntry: false }));
    if (taken.length > 0) throw new Error(`it would overwrite ${taken.join(", ")}. Name another folder`);
    for (const [path, text] of files) {
      writeFileSync(path, text, { flag: "wx" });
      written.push(path);
    }
  } catch (error) {
    for (const path of written) rmSync(path);
    throw new UsageError(`init wrote nothing: ${messageOf(error)}`);
  }
}

function shellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
