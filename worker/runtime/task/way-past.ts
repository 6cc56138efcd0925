import type { Delivery } from "./arrival.js";
import { inputsOf, type TaskSetup } from "./setup.js";

/** Ends the message of an error at this record with the YAML that skips it, where that would help. */
export function wayPast({ pipeline, replaying }: TaskSetup, record: Delivery): string {
  const input = inputsOf(pipeline).find(({ name }) => name === record.source);
  // A replay has to take what the journal took, and a socket never sends the same record again.
  if (replaying || !input || input.socket) return "";
  const entries = [...(pipeline.skip ?? []).filter((listed) => listed.input === input.name), record].map(
    ({ partition, offset }) => `{partition: ${partition}, offset: ${offset}}`,
  );
  return `. To pass over this record, set this in inputs.${input.name} of pipeline ${pipeline.name}: skip: [${entries.join(", ")}]`;
}
