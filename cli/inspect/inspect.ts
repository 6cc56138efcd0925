import { once } from "node:events";
import { unknownName } from "../../api/schema/problems.js";
import { exactJson } from "../../worker/formats/json/exact-json.js";
import { Savepoint } from "../../worker/runtime/checkpoint/savepoint.js";
import { type PipelinePlan, placements } from "../../worker/runtime/plan/plan.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { openStore } from "../../worker/wiring/open-store.js";
import { describeKey, describeTask, readTask, watermarkOf } from "./contents.js";

const CHUNK_LENGTH = 1 << 16;

export interface InspectFlags {
  readonly key?: string;
  readonly state?: boolean;
  readonly pipeline?: string;
  readonly endpoint?: string;
  readonly region?: string;
}

export async function inspect(path: string, flags: InspectFlags): Promise<void> {
  const { env } = process;
  const endpoint = flags.endpoint ?? env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL;
  const region = flags.region ?? env.AWS_REGION ?? env.AWS_DEFAULT_REGION ?? "us-east-1";
  if (endpoint !== undefined && !/^https?:\/\/./.test(endpoint)) {
    throw new UsageError("the S3 endpoint must start with http:// or https://");
  }
  // Given no credentials, the AWS SDK finds the user's own.
  const store = await openStore(path, { endpoint, region, pathStyle: endpoint !== undefined }, {});
  try {
    const savepoint = await Savepoint.open(store);
    const pipelines = chosenPipelines(savepoint, flags.pipeline);
    if (flags.key === undefined) await printContents(savepoint, path, pipelines, flags.state ?? false);
    else await printKey(savepoint, pipelines, flags.key);
  } finally {
    store.close();
  }
}

function chosenPipelines(savepoint: Savepoint, name: string | undefined): readonly PipelinePlan[] {
  const { pipelines } = savepoint.index;
  if (name === undefined) return pipelines;
  const chosen = savepoint.pipeline(name);
  if (chosen) return [chosen];
  const names = pipelines.map((pipeline) => pipeline.name);
  throw new UsageError(`--pipeline ${name}: ${unknownName("pipeline", name, names)}`);
}

/** Holds one task in memory at a time. */
async function printContents(
  savepoint: Savepoint,
  path: string,
  pipelines: readonly PipelinePlan[],
  withState: boolean,
): Promise<void> {
  const { job, formatVersion } = savepoint.index;
  const outlines = pipelines.map(({ groups: _, ...outline }) => outline);
  const header = [...exactJson({ path, job, formatVersion, pipelines: outlines })].slice(0, -1);
  await write([...header, ',\n  "tasks": [']);
  for (const [index, placement] of placements(pipelines).entries()) {
    const task = await readTask(savepoint, placement);
    await write([index === 0 ? "\n    " : ",\n    "]);
    await write(exactJson(describeTask(task, withState), "    "));
  }
  await write(["\n  ]\n}\n"]);
}

/** A list, because each pipeline and stage has keys of its own. */
async function printKey(savepoint: Savepoint, pipelines: readonly PipelinePlan[], key: string): Promise<void> {
  const found: object[] = [];
  for (const placement of placements(pipelines)) {
    const task = await readTask(savepoint, placement, (each) => String(each) === key);
    for (const entry of task.entries) {
      found.push({ task: task.id, watermark: watermarkOf(task), ...describeKey(task, entry) });
    }
  }
  if (found.length === 0) throw new Error(`the savepoint has no key ${key}. Without --key, its keys are listed`);
  await write(exactJson(found));
  await write(["\n"]);
}

async function write(pieces: Iterable<string>): Promise<void> {
  let chunk = "";
  for (const piece of pieces) {
    chunk += piece;
    if (chunk.length < CHUNK_LENGTH) continue;
    if (!process.stdout.write(chunk)) await once(process.stdout, "drain");
    chunk = "";
  }
  process.stdout.write(chunk);
}
