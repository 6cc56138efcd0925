import { dirname } from "node:path";
import * as z from "zod/mini";
import { API_VERSION, GROUP } from "../api/kubernetes/names.js";
import { checkForCluster, ManifestError, parseManifest } from "../api/manifest/manifest.js";
import { parseWith } from "../api/manifest/parse-spec.js";
import type { PipelineSpec } from "../api/manifest/spec.js";
import { readDocuments } from "../api/manifest/yaml-documents.js";
import { fields } from "../api/schema/fields.js";
import { savepointSpec } from "../api/schema/status.js";
import { readUpTo } from "../api/support/streams.js";
import { loadPipelines, warningsOf } from "../worker/loader/load-pipelines.js";
import type { PipelineSetup } from "../worker/runtime/task/setup.js";
import { UsageError } from "../worker/support/usage-error.js";
import { FAILED, USAGE } from "./failure.js";
import { readManifestFile } from "./manifest-file.js";
import { note, print } from "./terminal.js";

/** Reading stops past what `readDocuments` refuses. */
const MAX_INPUT_BYTES = 5 << 20;

/** `servers` is a cluster whose servers are tried as well. */
export type Target = "cluster" | "files" | "servers";

interface Document {
  readonly apiVersion?: unknown;
  readonly kind?: unknown;
  readonly metadata?: { readonly name?: unknown };
  readonly items?: unknown;
}

const savepoint = fields({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal("Savepoint"),
  metadata: z.looseObject({}),
  spec: savepointSpec,
  status: z.optional(z.unknown()),
});

/** Reports on every StreamJob and Savepoint in the files, and returns the exit status. */
export async function validate(paths: readonly string[], target: Target): Promise<number> {
  let [found, status] = [0, 0];
  const attempt = (where: string, check: () => Promise<void>): Promise<void> =>
    check().catch((error: unknown) => {
      for (const problem of problemsOf(error)) note(`${where}: ${problem}`);
      status = Math.max(status, error instanceof AggregateError ? FAILED : USAGE);
    });
  for (const path of paths) {
    const file = path === "-" ? "standard input" : path;
    await attempt(file, async () => {
      const source = path === "-" ? await readUpTo(process.stdin, MAX_INPUT_BYTES) : readManifestFile(path);
      for (const document of ourDocuments(source)) {
        found++;
        const where = `${file}: ${String(document.kind)} ${String(document.metadata?.name ?? "without a name")}`;
        await attempt(where, async () => {
          if (document.kind === "Savepoint") parseWith(savepoint, document, []);
          print(
            `${where} is valid${document.kind === "Savepoint" ? "" : await checkJob(document, target, dirname(path))}`,
          );
        });
      }
    });
  }
  if (status === 0 && found === 0) throw new UsageError("expected a document with kind: StreamJob");
  return status;
}

/** A misspelt kind or group must not pass for somebody else's document. */
function ourDocuments(source: Buffer): Document[] {
  return (readDocuments(source) as Document[])
    .flatMap((document): (Document | null)[] => (Array.isArray(document.items) ? document.items : [document]))
    .filter((each): each is Document => each?.kind === "StreamJob" || String(each?.apiVersion).startsWith(GROUP));
}

/** Throws `ManifestError`, or returns a remark on what could not be checked. */
async function checkJob(document: Document, target: Target, folder: string): Promise<string> {
  const job = parseManifest(JSON.stringify(document));
  const { spec } = job;
  if (target !== "files") checkForCluster(spec);
  const setups: PipelineSetup[] = [];
  // On a cluster, a custom module is in the image.
  const unchecked = spec.pipelines.filter(({ custom }) => custom && target === "cluster");
  for (const [index, pipeline] of spec.pipelines.entries()) {
    if (unchecked.includes(pipeline)) continue;
    const checked = target === "files" ? pipeline : withoutTransforms(pipeline);
    const loaded = await loadPipelines({ ...spec, pipelines: [checked] }, folder).catch((error) => {
      if (!(error instanceof ManifestError)) throw error;
      if (target === "servers" && pipeline.custom) {
        note(`warning: the subjects and tables of pipeline ${pipeline.name} are not tried: ${error.message}`);
        return [];
      }
      throw new ManifestError(
        error.problems.map((each) => ({ ...each, path: each.path.replace("[0]", `[${index}]`) })),
      );
    });
    for (const warning of warningsOf(loaded)) note(`warning: ${warning}`);
    setups.push(...loaded);
  }
  if (target === "servers") return (await import("./try-servers.js")).tryServers(job, setups);
  const hasTransforms = spec.pipelines.some(({ inputs }) => Object.values(inputs).some(({ transform }) => transform));
  return unchecked.length > 0 || (hasTransforms && target === "cluster")
    ? " (its custom code is loaded only with --for files)"
    : "";
}

function withoutTransforms(pipeline: PipelineSpec): PipelineSpec {
  const inputs = Object.entries(pipeline.inputs).map(([name, input]) => [name, { ...input, transform: undefined }]);
  return { ...pipeline, inputs: Object.fromEntries(inputs) };
}

function problemsOf(error: unknown): string[] {
  if (error instanceof AggregateError) return error.errors;
  if (error instanceof UsageError) return [error.message];
  if (!(error instanceof ManifestError)) throw error;
  return error.problems.map((problem) => new ManifestError([problem]).message);
}
