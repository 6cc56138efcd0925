import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { wrongImports } from "./import-directions.js";
import { ROOT } from "./stack/paths.js";

test("the source keeps to the arrows", () => {
  const files = readdirSync(ROOT)
    .filter((folder) => ["api", "cli", "dashboard", "operator", "worker"].includes(folder))
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => `${folder}/${name}`))
    .filter((file) => /\.tsx?$/.test(file) && !file.endsWith(".test.ts"));
  expect(files).toContain("worker/runtime/ports/sink.ts");
  expect(files.flatMap((file) => wrongImports(file, readFileSync(join(ROOT, file), "utf8")))).toEqual([]);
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
