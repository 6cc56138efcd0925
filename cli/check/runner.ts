/** One run of a check, in a process whose modules are loaded anew. */
import { reportFailure } from "../failure.js";
import { loadJob } from "../manifest-file.js";
import { runFiles } from "../run-files.js";
import type { Errand } from "./check.js";

const { manifest, inputs, out, ...options }: Errand = JSON.parse(process.argv[2]);
try {
  await runFiles(await loadJob(manifest), inputs, out, options);
} catch (error) {
  process.exitCode = reportFailure(error);
}
