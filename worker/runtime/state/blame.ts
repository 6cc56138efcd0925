import { PipelineError } from "../task/errors.js";
import type { TaskSetup } from "../task/setup.js";
import { Unstorable } from "./segment.js";

export function stateOwner({ pipeline, stage }: Pick<TaskSetup, "pipeline" | "stage">): string {
  return `pipeline ${pipeline.name}, stage ${stage.name}`;
}

/** Makes an `Unstorable` the fault of the state's owner. Any other error stays as it is. */
export function blame(owner: string, error: unknown): unknown {
  if (!(error instanceof Unstorable)) return error;
  return new PipelineError(`${owner}, cannot be checkpointed at ${error.message}`, { cause: error });
}
