// `npm run demo`: runs examples/demo.yaml on two minutes of generated input, and shows some of what came out.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describeResults } from "./demo-results.js";
import { reportFailure } from "./failure.js";
import { SAMPLE_SECONDS, sample } from "./generators/sample.js";
import { loadJob } from "./manifest-file.js";
import { packageFile } from "./package-files.js";
import { runFiles } from "./run-files.js";

async function demo(folder: string): Promise<void> {
  const job = await loadJob(packageFile("examples/demo.yaml"));
  console.log(`Running examples/demo.yaml on ${SAMPLE_SECONDS} s of generated input, with no server.\n`);
  const inputs: string[] = [];
  for (const pipeline of job.spec.pipelines) {
    // The manifest's topics are named after the generators.
    for (const [input, { topic = input }] of Object.entries(pipeline.inputs)) {
      const path = join(folder, `${topic}.jsonl`);
      writeFileSync(path, await sample(topic));
      inputs.push(`${pipeline.name}.${input}=${path}`);
    }
  }
  await runFiles(job, inputs, join(folder, "results"));
  console.log(`\n${describeResults(join(folder, "results"))}`);
  console.log("\nNext, a run of your own:");
  console.log("  npm install --global .");
  console.log("  streamjob init orderBook my-job");
}

const folder = mkdtempSync(join(tmpdir(), "streamjob-demo-"));
try {
  await demo(folder);
} catch (error) {
  process.exitCode = reportFailure(error);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
