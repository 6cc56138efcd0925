/** What a task cannot read again goes into its journal, whose records have a limit. These cut it into steps that fit. */
import { MAX_RECORD_BYTES } from "../../ports/batch.js";
import type { Answers } from "../../task/input-reader.js";
import type { Reading } from "../../task/reading.js";
import type { Task } from "../../task/task.js";
import type { Source } from "../../task/watermarks.js";

/** Even with every character escaped, a step and a full transaction stay within the limit. */
const CHARACTERS_PER_STEP = 512 * 1024;

export function journalBytes(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** Removes a socket's next records from `queue`, one at least. One that is too long is cut, and stays too long. */
export function takePushed(queue: string[]): string[] {
  let count = 1;
  for (let characters = queue[0].length; count < queue.length; count++) {
    characters += queue[count].length;
    if (characters > CHARACTERS_PER_STEP) break;
  }
  return queue.splice(0, count).map((record) => record.slice(0, MAX_RECORD_BYTES + 1));
}

/** The first records of `whole`, one at least, with only their own answers. */
export function answeredPart(task: Task, source: Source | undefined, whole: Reading, all: Answers): Reading {
  let part = { ...whole, answers: all };
  while (charactersOf(part.answers) > CHARACTERS_PER_STEP) {
    const to = part.from + Math.ceil((part.to - part.from) / 2);
    const urls = task.lookupsOf(source, { ...part, to });
    part = { ...part, to, answers: new Map(urls.map((url) => [url, all.get(url) ?? null])) };
    if (to - part.from <= 1) break;
  }
  return part;
}

function charactersOf(answers: Answers): number {
  let characters = 0;
  for (const [url, body] of answers) characters += url.length + (body?.length ?? 0);
  return characters;
}
