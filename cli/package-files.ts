import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** Found by the package's own name, which holds both for the source and for dist/. */
const ROOT = dirname(createRequire(import.meta.url).resolve("streamjob/package.json"));

/** The path of a file that ships with the package. */
export function packageFile(path: string): string {
  return join(ROOT, path);
}
