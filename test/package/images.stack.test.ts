import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFailed, onTestFinished, test } from "vitest";
import { ROOT } from "../stack/paths.js";
import { run } from "../stack/processes.js";
import { installOperator, startStack } from "../stack/stack.js";
import { followDockerfile } from "./dockerfile.js";
import { INSTALL_MS } from "./fresh-clone.js";
import { compileSpending, FIRST_ALERT, runSpending } from "./spending.js";

const images: Record<string, any> = {};

beforeAll(async () => {
  [images.operator, images.worker] = await Promise.all([
    followDockerfile(ROOT, "Dockerfile.operator"),
    followDockerfile(ROOT, "Dockerfile.worker"),
  ]);
}, INSTALL_MS);

test.each(["operator", "worker"])("the %s's image has no tool, and all that its modules import", async (name) => {
  const { folder } = images[name];
  const { devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const tools = Object.keys(devDependencies).filter((each) => !each.startsWith("@types/"));
  expect(tools.filter((tool) => existsSync(join(folder, "node_modules", tool)))).toEqual([]);

  // Connectors are loaded on first use, so a start alone would not show that one lacks a library.
  const modules = readdirSync(join(folder, "dist", name), { recursive: true })
    .filter((path: any) => path.endsWith(".js") && path !== "main.js")
    .map((path) => `import "./dist/${name}/${path}";`);
  expect(modules.length).toBeGreaterThan(30);
  await run(process.execPath, ["--input-type=module"], { cwd: folder, input: modules.join("\n"), env: {} });
});

test("the operator's image runs a job in the custom example's image, which is built on the worker's", async () => {
  const example = await compileSpending();
  const spending = await followDockerfile(example, "Dockerfile", { "streamjob-worker:1.0.0": images.worker });

  const stack = await startStack({ operator: false });
  onTestFinished(() => stack.stop());
  onTestFailed(() => console.error(stack.agent.logs()));
  stack.agent.images.set("streamjob-operator", images.operator);
  stack.agent.images.set("spending:1.0.0", spending);
  await installOperator(stack, { replicas: 1 });
  expect(await runSpending(stack)).toEqual(FIRST_ALERT);
}, 300_000);
