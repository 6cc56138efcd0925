import type { Delivery } from "./arrival.js";
import { inputsOf, type TaskSetup } from "./setup.js";

/** A status holds only so much of a message, and the YAML has to be in it. */
const LONGEST_CAUSE = 700;
const MOST_ENTRIES = 12;

/** Ends the message of an error at this record with the YAML that skips it, where that would help. */
export function withWayPast(message: string, { pipeline, replaying }: TaskSetup, record: Delivery | undefined): string {
  const input = inputsOf(pipeline).find(({ name }) => name === record?.source);
  // A replay has to take what the journal took, and a socket never sends the same record again.
  if (replaying || !record || !input || input.socket) return message;
  const entries = [...(pipeline.skip ?? []).filter((listed) => listed.input === input.name), record].map(
    ({ partition, offset }) => `{partition: ${partition}, offset: ${offset}}`,
  );
  const advice =
    entries.length > MOST_ENTRIES
      ? `add this to inputs.${input.name}.skip of pipeline ${pipeline.name}: ${entries.at(-1)}`
      : `set this in inputs.${input.name} of pipeline ${pipeline.name}: skip: [${entries.join(", ")}]`;
  const cause = message.length > LONGEST_CAUSE ? `${message.slice(0, LONGEST_CAUSE)}…` : message;
  return `${cause}. To pass over this record, ${advice}`;
}
