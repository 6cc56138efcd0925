import { register } from "node:module";
import { isAbsolute, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { JobSpec, PipelineSpec } from "../../api/manifest/spec.js";
import { SIDE_OUTPUTS } from "../../api/schema/pipeline-kinds.js";
import { ManifestError, type Problem, unknownName } from "../../api/schema/problems.js";
import { Decoder } from "../formats/json/decoder.js";
import { messageOf } from "../runtime/ports/errors.js";
import { inputsOf, type PipelineSetup } from "../runtime/task/setup.js";
import { skipListOf } from "../runtime/task/skip-list.js";
import type { Graph } from "../sdk/graph.js";
import { builtInGraph } from "./built-ins.js";

/** Builds each pipeline of a spec. A custom module's path is taken from `folder`. Throws `ManifestError`. */
export async function loadPipelines(spec: JobSpec, folder: string): Promise<PipelineSetup[]> {
  const setups: PipelineSetup[] = [];
  for (const [index, pipeline] of spec.pipelines.entries()) {
    const at = `spec.pipelines[${index}]`;
    const { name, kind, time, onBadRecord } = pipeline;
    const graph = await (pipeline.custom ? customGraph(pipeline.custom, folder) : builtInGraph(pipeline)).catch(
      (error) => {
        throw new ManifestError([{ path: `${at}.${kind}`, message: messageOf(error) }]);
      },
    );
    const setup = {
      name,
      kind,
      graph,
      time,
      onBadRecord,
      skip: skipListOf(pipeline.inputs),
      fits: new Map(Object.entries(pipeline.inputs)),
    };
    const problems = [...portProblems(pipeline, setup, at)];
    if (problems.length > 0) throw new ManifestError(problems);
    setups.push(setup);
  }
  return setups;
}

let sdkIsShared = false;

async function customGraph({ module, options }: NonNullable<PipelineSpec["custom"]>, folder: string): Promise<Graph> {
  if (!sdkIsShared) register("./share-sdk.js", import.meta.url);
  sdkIsShared = true;
  const isPath = isAbsolute(module) || module.startsWith(".") || /^[^@].*\.[cm]?[jt]s$/.test(module);
  const loaded: { default?: unknown } = await import(
    isPath ? pathToFileURL(resolve(folder, module)).href : module
  ).catch((error) => {
    const hint = error?.code === "ERR_UNKNOWN_FILE_EXTENSION" ? ". Compile it to JavaScript first" : "";
    throw new Error(`cannot load ${module}: ${messageOf(error).replace(/ imported from .*/, "")}${hint}`);
  });
  const graph: Partial<Graph> | undefined =
    typeof loaded.default === "function" ? loaded.default(options ?? {}) : undefined;
  if (!graph?.stages) throw new Error(`the default export of ${module} must be made with pipeline()`);
  return graph as Graph;
}

function* portProblems(pipeline: PipelineSpec, setup: PipelineSetup, at: string): Generator<Problem> {
  const inputs = inputsOf(setup);
  const inputNames = inputs.map((input) => input.name);
  for (const [name, fit] of setup.fits) {
    const input = inputs.find((each) => each.name === name);
    try {
      if (!input) throw new RangeError(unknownName("input", name, inputNames));
      new Decoder(input.type, fit);
    } catch (error) {
      yield { path: `${at}.inputs.${name}`, message: messageOf(error) };
    }
  }
  const outputNames = [...setup.graph.outputs.map((output) => output.name), ...SIDE_OUTPUTS];
  for (const name of Object.keys(pipeline.outputs).filter((each) => !outputNames.includes(each))) {
    yield { path: `${at}.outputs.${name}`, message: unknownName("output", name, outputNames) };
  }
}
