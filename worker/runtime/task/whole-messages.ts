/** A position, and a step of the journal, knows only offsets. So the records of one message are read all or none. */
import type { Reshaped } from "../../formats/json/reshaper.js";
import { Fatal, StoppedAtBadRecord } from "../ports/errors.js";
import { Arrival } from "./arrival.js";
import type { InputReader } from "./input-reader.js";
import type { Intake } from "./intake.js";
import type { Reading } from "./reading.js";
import type { TaskSetup } from "./setup.js";
import { isListed } from "./skip-list.js";
import type { StageRunner } from "./stage-runner.js";
import type { Source } from "./watermarks.js";

/** The rest of the task. */
interface TaskParts {
  readonly setup: TaskSetup;
  readonly readers: ReadonlyMap<string, InputReader>;
  readonly intake: Intake;
  readonly runner: StageRunner | undefined;
}

/** The same stretch, of the records that its messages hold. */
export function recordsIn(reading: Reading, { records, firsts }: Reshaped): Reading {
  return { ...reading, batch: records, from: firsts[reading.from], to: firsts[reading.to] };
}

/** Returns the index of the first message not read. */
export function readMessages(task: TaskParts, source: Source, whole: Reading, reshaped: Reshaped): number {
  const { firsts } = reshaped;
  const fails = task.setup.rules.onBadRecord === "fail";
  const to = fails ? endBeforeSeveral(whole, firsts) : whole.to;
  const reading = recordsIn({ ...whole, to }, reshaped);
  if (fails && to === whole.from + 1 && reading.to - reading.from > 1) stopIfBad(task, source, reading);
  let index = task.intake.read(source, reading);
  let message = Math.min(whole.from + 1, to);
  while (firsts[message] < index) message++;
  try {
    while (index < firsts[message]) {
      while (task.runner?.behind) task.runner.catchUp();
      index = task.intake.read(source, { ...reading, from: index, to: firsts[message] });
    }
  } catch (error) {
    // After that error all is committed, which must not be with half a message.
    throw error instanceof StoppedAtBadRecord ? new Fatal(error.message) : error;
  }
  return index === reading.to ? to : message;
}

/** A message with several records is read by itself, so that a stop at one of them leaves those before it done. */
function endBeforeSeveral({ from, to }: Reading, firsts: readonly number[]): number {
  for (let message = from; message < to; message++)
    if (firsts[message + 1] - firsts[message] > 1) return Math.max(message, from + 1);
  return to;
}

/** Stops the job at a record that cannot be decoded, before any other of its message has had an effect. */
function stopIfBad({ setup, readers, intake }: TaskParts, source: Source, reading: Reading): void {
  const { batch, from, to } = reading;
  const reader = readers.get(source.input.name) as InputReader;
  const arrival = Object.assign(new Arrival(), { source: source.input.name, partition: setup.index });
  for (let index = from; index < to; index++) {
    arrival.pointAt(batch, index);
    if (setup.rules.skip !== undefined && isListed(setup.rules.skip, arrival)) return;
    if (batch.faults?.has(index) || (reader.decode(arrival) !== undefined && !reader.skippedAs(arrival)))
      intake.read(source, { ...reading, from: index, to: index + 1 });
  }
}
