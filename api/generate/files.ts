import { crdFiles } from "./crds.js";
import { editorSchema } from "./editor-schema.js";
import { manifestReference } from "./reference.js";

/** All that is made from api/schema, by its path from the repository's root. */
export function generatedFiles(): Map<string, string> {
  return new Map([
    ...crdFiles(),
    ["api/streamjob.schema.json", `${JSON.stringify(editorSchema(), undefined, 2)}\n`],
    ["docs/reference/manifest.md", manifestReference()],
  ]);
}
