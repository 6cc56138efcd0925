import { parseSpec } from "../../api/manifest/parse-spec.js";
import type { JobSpec, PipelineSpec } from "../../api/manifest/spec.js";
import { loadPipelines } from "../../worker/loader/load-pipelines.js";
import type { PipelineSetup } from "../../worker/runtime/task/setup.js";
import { skipListOf } from "../../worker/runtime/task/skip-list.js";
import type { Graph } from "../../worker/sdk/graph.js";
import { CHECKPOINTS } from "./world.js";

/** A spec with its code: what one image and one manifest make. */
export interface Version {
  readonly spec: JobSpec;
  readonly pipelines: readonly PipelineSetup[];
  readonly waitingBytes?: number;
}

/** It imports modules, so call it outside virtual time. A pipeline's `graph` stands in for a custom module. */
export async function versionOf(pipelines: any[], settings: any = {}): Promise<Version> {
  const spec = parseSpec({
    ...settings,
    checkpoints: { dir: CHECKPOINTS, interval: "1s", ...settings.checkpoints },
    pipelines: pipelines.map(({ graph, ...rest }) => (graph ? { ...rest, custom: { module: "./custom.js" } } : rest)),
  });
  const setups: PipelineSetup[] = [];
  for (const [index, pipeline] of spec.pipelines.entries()) {
    const graph: Graph | undefined = pipelines[index].graph;
    if (graph) setups.push(setupOf(pipeline, graph));
    else setups.push(...(await loadPipelines({ ...spec, pipelines: [pipeline] }, ".")));
  }
  return { spec, pipelines: setups };
}

/** What loading a custom module would give. */
export function setupOf(pipeline: PipelineSpec, graph: Graph): PipelineSetup {
  return { ...pipeline, graph, skip: skipListOf(pipeline.inputs), fits: new Map(Object.entries(pipeline.inputs)) };
}
