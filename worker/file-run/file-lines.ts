import { basename } from "node:path";
import { describeFile } from "./input-files.js";

export interface FileLine {
  readonly file: string;
  readonly line: number;
}

/** What rejected and late records call these files of one input. */
export function namesOf(paths: readonly string[]): string[] {
  const names = paths.map((path) => basename(describeFile(path)));
  return new Set(names).size === new Set(paths).size ? names : paths.map(describeFile);
}

/** Of a line that is counted on through several files. */
export function fileLineOf(line: number, paths: readonly string[], linesBefore: readonly number[]): FileLine {
  const index = Math.max(
    0,
    linesBefore.findLastIndex((before) => before < line),
  );
  return { file: namesOf(paths)[index], line: line - (linesBefore[index] ?? 0) };
}

/** A task knows nothing of files. This adds the file to each place that one of its messages names. */
export function withFileLines(message: string, locate: (input: string, line: number) => FileLine | undefined): string {
  return message.replace(/input ([\w-]+), line (\d+)/g, (place, input, line) => {
    const at = locate(input, Number(line));
    return at ? `input ${input}, ${at.file}, line ${at.line}` : place;
  });
}
