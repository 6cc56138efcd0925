import { dirname } from "node:path";
import * as z from "zod/mini";
import { API_VERSION, GROUP } from "../api/kubernetes/names.js";
import { checkForCluster, ManifestError, parseManifest } from "../api/manifest/manifest.js";
import { parseWith } from "../api/manifest/parse-spec.js";
import { readDocuments } from "../api/manifest/yaml-documents.js";
import { fields } from "../api/schema/fields.js";
import { savepointSpec } from "../api/schema/status.js";
import { readUpTo } from "../api/support/streams.js";
import { loadPipelines, warningsOf } from "../worker/loader/load-pipelines.js";
import { UsageError } from "../worker/support/usage-error.js";
import { readManifestFile } from "./manifest-file.js";
import { note, print } from "./terminal.js";

/** Reading stops past what `readDocuments` refuses. */
const MAX_INPUT_BYTES = 5 << 20;

export type Target = "cluster" | "files";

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

/** Reports on every StreamJob and Savepoint in the files, and returns whether there were some and all are valid. */
export async function validate(paths: readonly string[], target: Target): Promise<boolean> {
  let [found, valid] = [0, true];
  const attempt = (where: string, check: () => Promise<void>): Promise<void> =>
    check().catch((error: unknown) => {
      for (const problem of problemsOf(error)) note(`${where}: ${problem}`);
      valid = false;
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
  if (valid && found === 0) throw new UsageError("expected a document with kind: StreamJob");
  return valid;
}

/** A misspelt kind or group must not pass for somebody else's document. */
function ourDocuments(source: Buffer): Document[] {
  return (readDocuments(source) as Document[])
    .flatMap((document): (Document | null)[] => (Array.isArray(document.items) ? document.items : [document]))
    .filter((each): each is Document => each?.kind === "StreamJob" || String(each?.apiVersion).startsWith(GROUP));
}

/** Throws `ManifestError`, or returns a remark on what could not be checked. */
async function checkJob(document: Document, target: Target, folder: string): Promise<string> {
  const { spec } = parseManifest(JSON.stringify(document));
  if (target === "cluster") checkForCluster(spec);
  // On a cluster, a custom module is in the image.
  const unchecked = spec.pipelines.filter(({ custom }) => custom && target === "cluster");
  for (const [index, pipeline] of spec.pipelines.entries()) {
    if (unchecked.includes(pipeline)) continue;
    const loaded = await loadPipelines({ ...spec, pipelines: [pipeline] }, folder).catch((error) => {
      if (!(error instanceof ManifestError)) throw error;
      throw new ManifestError(
        error.problems.map((each) => ({ ...each, path: each.path.replace("[0]", `[${index}]`) })),
      );
    });
    for (const warning of warningsOf(loaded)) note(`warning: ${warning}`);
  }
  return unchecked.length > 0 ? " (its custom code is loaded only with --for files)" : "";
}

function problemsOf(error: unknown): string[] {
  if (error instanceof UsageError) return [error.message];
  if (!(error instanceof ManifestError)) throw error;
  return error.problems.map((problem) => new ManifestError([problem]).message);
}
