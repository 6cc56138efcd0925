import { PipelineError } from "../ports/errors.js";
import { Unstorable } from "./segment.js";

export function stateOwner({ pipeline, stage }: Record<"pipeline" | "stage", { readonly name: string }>): string {
  return `pipeline ${pipeline.name}, stage ${stage.name}`;
}

/** Makes an `Unstorable` the fault of the state's owner. Any other error stays as it is. */
export function blame(owner: string, error: unknown): unknown {
  if (!(error instanceof Unstorable)) return error;
  return new PipelineError(`${owner}, cannot be checkpointed at ${error.message}`, { cause: error });
}
