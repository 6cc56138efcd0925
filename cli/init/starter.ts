import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { parseManifest } from "../../api/manifest/manifest.js";
import type { PipelineKind } from "../../api/schema/pipeline-kinds.js";
import { sample } from "../generators/sample.js";
import { packageFile } from "../package-files.js";
import { commented } from "./commented.js";

/** Records a second, which keeps a sample small enough to open in an editor. */
const SAMPLE_RATE = 10;

interface Example {
  readonly manifest: string;
  /** Files by input, where no generator makes them. */
  readonly recordings?: Readonly<Record<string, string>>;
}

/** Paths are below examples/. */
const EXAMPLES: Record<PipelineKind, Example> = {
  orderBook: { manifest: "order-book.yaml" },
  ticker: { manifest: "ticker.yaml" },
  ta: { manifest: "ta.yaml" },
  pairing: { manifest: "pairing.yaml" },
  doors: { manifest: "doors.yaml" },
  carts: { manifest: "carts.yaml" },
  feed: { manifest: "feed.yaml", recordings: { messages: "feed-messages.jsonl" } },
  custom: { manifest: "starter/job.yaml", recordings: { payments: "custom/payments.jsonl" } },
};

export interface Starter {
  /** Texts by file name. */
  readonly files: ReadonlyMap<string, string>;
  /** What runs them, in their folder. */
  readonly command: string;
}

/** What `streamjob init` writes into `folder`. */
export async function starter(kind: PipelineKind, folder: string): Promise<Starter> {
  const { manifest, recordings } = EXAMPLES[kind];
  const source = readExample(manifest);
  const [{ inputs, custom }] = parseManifest(source).spec.pipelines;
  const samples = new Map<string, string>();
  if (recordings) for (const [input, path] of Object.entries(recordings)) samples.set(input, readExample(path));
  // The examples' topics are named after the generators.
  else
    for (const [input, { topic }] of Object.entries(inputs))
      samples.set(input, await sample(topic ?? input, SAMPLE_RATE));

  const flags = [...samples.keys()].map((input) => `--in ${input}=${input}.jsonl`);
  const command = `streamjob run job.yaml ${flags.join(" ")} --out results`;
  const header = [
    `# yaml-language-server: $schema=${schemaPath(folder)}`,
    "#",
    `# On files, with no server:  ${command}`,
    "# On a cluster:              kubectl apply -f job.yaml, once it names your servers. These are the local stack's.",
  ];
  const files = new Map([["job.yaml", `${header.join("\n")}\n${commented(source, kind)}`]]);
  if (custom) files.set(join(custom.module), readExample(join(dirname(manifest), custom.module)));
  for (const [input, text] of samples) files.set(`${input}.jsonl`, text);
  return { files, command };
}

function readExample(path: string): string {
  return readFileSync(packageFile(join("examples", path)), "utf8");
}

/** Relative where the package is the project's own dependency, so that it also holds in other clones of that. */
function schemaPath(folder: string): string {
  const schema = packageFile("api/streamjob.schema.json");
  const path = relative(folder, schema);
  return /^(\.\.\/)*node_modules\//.test(path) ? path : schema;
}
