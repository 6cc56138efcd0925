// `npm run demo`: runs examples/demo.yaml on two minutes of generated input, and shows some of what came out.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describeResults } from "./demo-results.js";
import { reportFailure } from "./failure.js";
import { file } from "./generators/destinations.js";
import { generate } from "./generators/generate.js";
import { GENERATORS } from "./generators/index.js";
import { loadJob } from "./manifest-file.js";
import { runFiles } from "./run-files.js";

const MANIFEST = fileURLToPath(new URL("../examples/demo.yaml", import.meta.url));
const START = Date.parse("2024-01-02T14:30:00Z");
const SECONDS = 120;

async function generateFile(kind: string, path: string): Promise<void> {
  const generator = GENERATORS[kind];
  const { keys } = generator;
  const rate = generator.rate(keys);
  const count = generator.table ? keys : Math.round(rate * SECONDS);
  const destination = await file(path);
  await generate(generator, { seed: 1, keys, count, start: START, rate, paced: false }, destination);
  await destination.close();
}

async function demo(folder: string): Promise<void> {
  const job = await loadJob(MANIFEST);
  console.log(`Running examples/demo.yaml on ${SECONDS} s of generated input, with no server.\n`);
  const inputs: string[] = [];
  for (const pipeline of job.spec.pipelines) {
    // The manifest's topics are named after the generators.
    for (const [input, { topic = input }] of Object.entries(pipeline.inputs)) {
      const path = join(folder, `${topic}.jsonl`);
      await generateFile(topic, path);
      inputs.push(`${pipeline.name}.${input}=${path}`);
    }
  }
  await runFiles(job, inputs, join(folder, "results"));
  console.log(`\n${describeResults(join(folder, "results"))}`);
  console.log("\nNext, a run of your own:");
  console.log("  node dist/cli/main.js generate orders --out orders.jsonl");
  console.log("  node dist/cli/main.js run examples/order-book.yaml --in orders=orders.jsonl --out results");
}

const folder = mkdtempSync(join(tmpdir(), "streamjob-demo-"));
try {
  await demo(folder);
} catch (error) {
  process.exitCode = reportFailure(error);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
