import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { jobFolder, streamjob } from "./cli.js";

const moduleOf = (body: string, before = "") => `import { field, pipeline, record } from "streamjob";
const Item = record({ key: field.text(), n: field.integer() });${before}
export default pipeline((flow) => {
  const items = flow.stream("items", Item);
  ${body}.to("out", Item);
});`;
const ITEMS = Array.from({ length: 60 }, (_, n) => `{"key":"k${n % 7}","n":${n}}\n`).join("");
const custom = (name: string, module = "./job.mjs", rest = {}) => ({ name, custom: { module }, ...rest });

function run(spec: object, files: Record<string, string>, flags = ["--in", "items=items.jsonl"]) {
  const cwd = jobFolder(spec, { "items.jsonl": ITEMS, ...files });
  const { status, stderr } = streamjob(["run", "job.yaml", "--out", "out", ...flags], { cwd });
  return {
    status,
    stderr: String(stderr),
    lines: (name: string) =>
      readFileSync(join(cwd, "out", name), "utf8")
        .split("\n")
        .slice(0, -1),
  };
}

describe("run --check", () => {
  const check = (text: string) =>
    run({ pipelines: [custom("p")] }, { "job.mjs": text }, ["--in", "items=items.jsonl", "--check"]);

  test("shows the first result that a variable of the module changes", () => {
    const { status, stderr } = check(moduleOf("items.map(({ key }) => ({ key, n: ++count }))", "let count = 0;"));
    expect(stderr).toContain(
      'p.out.jsonl differs in a run with 5 restores:\n  the plain run has {"key":"k3","n":11} (result 11)',
    );
    expect(status).toBe(1);
  });

  test("shows one that depends on the order of different keys", () => {
    const text = moduleOf(`items.keyBy("key").process("spread", { start: () => null, handle: (item) => [item] })
      .all().process("order", { start: () => 0, handle: ({ key }, scope) => [{ key, n: ++scope.state }] })`);
    const { status, stderr } = check(text);
    expect(stderr).toMatch(/the same results with 5 restores.*p.out.jsonl differs in a run with 2 tasks/s);
    expect(status).toBe(1);
  });
});

describe("pipelines that are chained by a topic", () => {
  const doubling = { "job.mjs": moduleOf("items.map(({ key, n }) => ({ key, n: 2 * n }))") };
  const link = (name: string, from: string, to: string) =>
    custom(name, "./job.mjs", { inputs: { items: { topic: from } }, outputs: { out: { topic: to } } });
  const pipelines = [link("second", "b", "c"), link("first", "a", "b")];

  test("run one after the other on files", () => {
    const { status, lines } = run({ pipelines }, doubling, ["--in", "first.items=items.jsonl"]);
    expect([status, lines("second.out.jsonl").length, lines("second.out.jsonl")[3]]).toEqual([
      0,
      60,
      '{"key":"k3","n":12}',
    ]);
  });

  test("say so where one can read nothing", () => {
    const { stderr } = run({ pipelines }, doubling, ["--in", "first.items=items.jsonl", "--format", "csv"]);
    expect(stderr).toContain(
      "second.items reads nothing, as its topic b with --format csv cannot be taken from first.out",
    );
  });
});

test("a syntax error is given with its line", () => {
  const { status, stderr } = run(
    { pipelines: [custom("p")] },
    { "job.mjs": moduleOf("items.map((item) => { item. })") },
  );
  expect(stderr).toMatch(/cannot load .\/job.mjs: .*job.mjs:5/);
  expect(status).not.toBe(0);
});

test("an exception is given with its line in the TypeScript source", () => {
  // Every place on the fifth line comes from line 41 of the source.
  const map = { version: 3, sources: ["job.ts"], names: [], mappings: ";;;;AAwCA" };
  const text = `${moduleOf('items.map(() => { throw new Error("unlucky"); })')}\n//# sourceMappingURL=job.mjs.map\n`;
  const { stderr } = run({ pipelines: [custom("p")] }, { "job.mjs": text, "job.mjs.map": JSON.stringify(map) });
  expect(stderr).toMatch(/unlucky.*job.ts:41/s);
});

test("a pipeline with steps refuses atLeastOnce, and one without takes it", () => {
  const spec = { kafka: { brokers: ["localhost:9092"], delivery: "atLeastOnce" }, pipelines: [custom("p")] };
  const counting = moduleOf('items.keyBy("key").counted(2).aggregate("pairs", (of) => ({ n: of.count() }))');
  expect(run(spec, { "job.mjs": counting }).stderr).toContain("step pairs of pipeline p would count records twice");
  expect(run(spec, { "job.mjs": moduleOf("items") }).status).toBe(0);
});
