import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { importCircles, wrongImports } from "./import-directions.js";
import { ROOT } from "./stack/paths.js";

const files = readdirSync(ROOT)
  .filter((folder) => ["api", "cli", "dashboard", "operator", "worker"].includes(folder))
  .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => `${folder}/${name}`))
  .filter((file) => /\.tsx?$/.test(file) && !/\.test\.ts$|\/test-support\//.test(file));
const sources = new Map(files.map((file) => [file, readFileSync(join(ROOT, file), "utf8")]));

test("the source keeps to the arrows", () => {
  expect(files).toContain("worker/runtime/ports/sink.ts");
  expect(files.flatMap((file) => wrongImports(file, sources.get(file)!))).toEqual([]);
});

test("no files import each other in a circle", () => {
  expect(importCircles(sources)).toEqual([]);
});

test("a circle is found, even if only a type closes it", () => {
  const circle = new Map([
    ["a/one.ts", 'import { two } from "../b/two.js";'],
    ["b/two.ts", 'import type { One } from "../a/one.js";'],
  ]);
  expect(importCircles(circle)).toEqual(["a/one.ts → b/two.ts → a/one.ts"]);
});

test("the runtime names no sink, and no format but JSON", () => {
  const naming = files.filter((file) => /redis(?!tribut)|clickhouse|postgres|avro/i.test(sources.get(file)!));
  expect(naming.filter((file) => file.startsWith("worker/runtime/"))).toEqual([]);
});

test.each([
  ["api/spec.ts", 'import type { A } from "../worker/sdk/index.js";'],
  ["operator/act.ts", 'import {\n  a,\n  type B,\n} from "../worker/runtime/task.js";'],
  ["worker/pipelines/ta/ta.ts", 'import { a } from "../../runtime/task.js";'],
  ["worker/pipelines/ta/ta.ts", 'import * as ticker from "../ticker/ticker.js";'],
  ["worker/pipelines/ta/ta.ts", 'import "node:fs";'],
  ["worker/runtime/task.ts", 'export * from "../pipelines/ta/ta.js";'],
  ["worker/runtime/task.ts", 'const url = "s3://b/*"; const s3 = await import("../connectors/s3/s3-store.js");'],
  ["worker/runtime/task.ts", 'import { Kafka } from "kafkajs";'],
  ["worker/runtime/task.ts", 'import { a } from "../main.js";'],
  ["worker/connectors/s3/client.ts", 'import { a } from "../../runtime/task.js";'],
  ["worker/connectors/s3/client.ts", 'import { a } from "../../sdk/index.js";'],
  ["worker/sdk/index.ts", 'export { a } from "../runtime/task.js";'],
  ["worker/main.ts", 'import { a } from "../operator/main.js";'],
  ["cli/main.ts", 'import { a } from "../test/stack/stack.js";'],
  ["dashboard/page/main.tsx", 'import { a } from "../server.js";'],
  ["dashboard/health.ts", 'import { a } from "../worker/runtime/task.js";'],
  ["worker/elsewhere/new.ts", ""],
  ["worker/runtime/cluster/input/task-inputs.ts", 'import type { A } from "../output/sinks.js";'],
  ["worker/runtime/cluster/context/metrics.ts", 'import type { A } from "../task-executor.js";'],
  ["worker/runtime/task/task.ts", 'import type { A } from "../cluster/worker.js";'],
])("refuses in %s: %s", (file, source) => {
  expect(wrongImports(file, source)).toHaveLength(1);
});

test.each([
  ["worker/connectors/s3/client.ts", 'import type { A } from "../../sdk/index.js";'],
  ["worker/main.ts", 'import { a } from "./connectors/s3/s3-store.js";'],
  ["cli/init.ts", 'const sample = `\nimport { stage } from "streamjob";\n`;'],
])("allows in %s: %s", (file, source) => {
  expect(wrongImports(file, source)).toEqual([]);
});
