/** The custom example, from its source to its first alert. */
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../stack/paths.js";
import { run, scratchDir } from "../stack/processes.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";

export const FIRST_ALERT = { account: "a-1", spent: "1050.25" };

/** Gives a folder that is ready for `docker build`. */
export async function compileSpending(): Promise<string> {
  const example = scratchDir("example");
  for (const name of ["Dockerfile", ".dockerignore", "package.json", "tsconfig.json", "spending.ts"]) {
    cpSync(join(ROOT, "examples/custom", name), join(example, name));
  }
  mkdirSync(join(example, "node_modules"));
  symlinkSync(ROOT, join(example, "node_modules/streamjob"));
  await run(join(ROOT, "node_modules/.bin/tsc"), ["-p", example]);
  return example;
}

export async function runSpending(stack: Stack): Promise<typeof FIRST_ALERT> {
  const { kcat } = stack.kafka;
  const payments = readFileSync("examples/custom/payments.jsonl", "utf8").trim().split("\n");
  const later = JSON.stringify({ account: "a-2", amount: 1, timestamp: "2024-01-02T15:00:00Z" });
  await kcat.produce(
    "payments",
    [...payments, later].map((value) => ({ key: "k", value })),
  );
  await stack.kubectl(["apply", "-f", "examples/custom/job.yaml"]);
  await stack.kubectl(["wait", "streamjob/spending", "--for=condition=Ready", "--timeout=110s"]);
  const alert = await waitFor("an alert", async () => (await kcat.consume("spending-alerts"))[0]);
  const { account, spent } = JSON.parse(alert.value);
  return { account, spent };
}
