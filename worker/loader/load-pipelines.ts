import { isAsyncFunction } from "node:util/types";
import type { JobSpec, PipelineSpec } from "../../api/manifest/spec.js";
import { SIDE_OUTPUTS } from "../../api/schema/pipeline-kinds.js";
import { ManifestError, type Problem, unknownName } from "../../api/schema/problems.js";
import { Decoder } from "../formats/json/decoder.js";
import type { InputFit, Transform } from "../formats/json/fit.js";
import { messageOf } from "../runtime/ports/errors.js";
import { inputsOf, type PipelineSetup } from "../runtime/task/setup.js";
import { skipListOf } from "../runtime/task/skip-list.js";
import type { Graph, Input, Subscription } from "../sdk/graph.js";
import { followsZone } from "../sdk/time.js";
import { builtInGraph } from "./built-ins.js";
import { defaultExportOf, placeOf } from "./user-module.js";

/** Every zone is a multiple of this away from UTC. */
const QUARTER_HOUR = 900_000;

/** Builds each pipeline of a spec. A module's path is taken from `folder`. Throws `ManifestError`. */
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
      time: { ...time, windowZone: time.windowZone === "UTC" ? undefined : time.windowZone },
      onBadRecord,
      skip: skipListOf(pipeline.inputs),
      fits: await fitsOf(pipeline, folder, at),
    };
    const problems = [...portProblems(pipeline, setup, at)];
    const step = graph.stages.find(({ description, keyless }) => description !== undefined && !keyless);
    if (step && spec.kafka.delivery === "atLeastOnce") {
      const message = `with atLeastOnce, step ${step.name} of pipeline ${name} would count records twice after a crash. Use exactlyOnce`;
      problems.push({ path: "spec.kafka.delivery", message });
    }
    if (problems.length > 0) throw new ManifestError(problems);
    setups.push(setup);
  }
  return setups;
}

async function fitsOf({ inputs }: PipelineSpec, folder: string, at: string): Promise<Map<string, InputFit>> {
  const fits = new Map<string, InputFit>(Object.entries(inputs));
  for (const [name, input] of Object.entries(inputs)) {
    if (input.transform === undefined) continue;
    const transform = await transformIn(input.transform, folder).catch((error) => {
      throw new ManifestError([{ path: `${at}.inputs.${name}.transform`, message: messageOf(error) }]);
    });
    fits.set(name, { ...input, transform });
  }
  return fits;
}

async function transformIn(module: string, folder: string): Promise<Transform> {
  const transform = await defaultExportOf(module, folder);
  if (typeof transform !== "function" || isAsyncFunction(transform))
    throw new Error(`the default export of ${module} must be a function that takes a record, and is not async`);
  return transform as Transform;
}

async function customGraph({ module, options }: NonNullable<PipelineSpec["custom"]>, folder: string): Promise<Graph> {
  const describe = await defaultExportOf(module, folder);
  let graph: Partial<Graph> | undefined;
  try {
    graph = typeof describe === "function" ? describe(options ?? {}) : undefined;
  } catch (error) {
    throw new Error(messageOf(error) + placeOf(error));
  }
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
  const cutsPane = ({ handler: { fold }, source }: Subscription): boolean =>
    fold !== undefined &&
    followsZone(Number((source as Input<unknown>).grain)) &&
    !followsZone(fold.pane) &&
    QUARTER_HOUR % fold.pane !== 0;
  if (setup.time.windowZone && setup.graph.stages.some(({ subscriptions }) => subscriptions.some(cutsPane)))
    yield {
      path: `${at}.time.windowZone`,
      message: "needs folds whose pane is whole hours, or divides a quarter of an hour",
    };
  const outputNames = [...setup.graph.outputs.map((output) => output.name), ...SIDE_OUTPUTS];
  for (const name of Object.keys(pipeline.outputs).filter((each) => !outputNames.includes(each))) {
    yield { path: `${at}.outputs.${name}`, message: unknownName("output", name, outputNames) };
  }
}

/** What is probably a mistake in the pipelines' code. */
export function warningsOf(pipelines: readonly PipelineSetup[]): string[] {
  return pipelines.flatMap(({ name, graph }) => graph.warnings.map((warning) => `in pipeline ${name}, ${warning}`));
}
