import { appendFileSync, cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { TestDriver } from "../../worker/testing/index.js";
import { spawnSync } from "../blocking.js";
import { CLI, streamjob } from "../cli.js";
import { ROOT } from "../stack/paths.js";
import { scratchDir } from "../stack/processes.js";
import { blocksOf, newProject, writeManualCode } from "./manual-code.js";

const builtIns = readdirSync(join(ROOT, "docs/reference/pipelines")).map((name) => `docs/reference/pipelines/${name}`);
const manual = writeManualCode([
  "docs/concepts/streams.md",
  ...["streams", "fields", "stages", "aggregates"].map((name) => `docs/reference/${name}.md`),
  ...["recipes", "testing", "changing-code"].map((name) => `docs/guides/${name}.md`),
  ...builtIns,
]);

/** The lines of a run. Each action has the results and requests that follow it. */
function actionsOf(run) {
  const actions = [];
  for (const line of run.split("\n")) {
    const [, verb, name, json] = /^(with|in|idle|end|out|ask)(?: +(\w+))?(?: +(\{.*))?$/.exec(line)!;
    if (verb === "out") actions.at(-1).results.push([name, JSON.parse(json)]);
    else if (verb === "ask") actions.at(-1).requests.push(JSON.parse(json));
    else actions.push({ line, verb, name, json, results: [], requests: [] });
  }
  return actions;
}

test.for(manual.pipelines)("$title gives the results that it shows, when it shows them", async ({ code, run }) => {
  const { default: pipeline } = await import(code);
  const actions = actionsOf(run);
  const { options = {}, time } = actions[0].verb === "with" ? JSON.parse(actions.shift().json) : {};
  const known = new Map(
    actions.flatMap(({ requests }) => requests).map((each) => [JSON.stringify([each.url, each.body]), each]),
  );
  const asked = [];
  const lookup = (url, body) => {
    asked.push(known.get(JSON.stringify([url, body])) ?? { url, body });
    return asked.at(-1).answer ?? null;
  };
  const driver = new TestDriver(pipeline, options, { time: { outOfOrderness: 0, ...time }, lookup });
  const outputs = [...pipeline(options).outputs.map(({ name }) => name), "late", "rejected"];
  const shown = Object.fromEntries(outputs.map((name) => [name, []]));

  for (const { line, verb, name, json, results, requests } of actions) {
    if (verb === "in") driver.push(name, json);
    else driver[verb](name);
    for (const [output, result] of results) shown[output].push(result);
    expect(Object.fromEntries(outputs.map((each) => [each, driver.output(each)])), `after ${line}`).toEqual(shown);
    expect(asked.splice(0), `after ${line}`).toEqual(requests);
  }
  expect(Object.values(shown).flat()).not.toEqual([]);
  expect(driver.warnings).toEqual([]);
  await driver.check();
});

test.for(manual.manifests)("the manifest in $title gives the results that it shows", ({ code, run }) => {
  const cwd = scratchDir("manifest");
  const actions = actionsOf(run);
  writeFileSync(join(cwd, "job.yaml"), code);
  for (const { name, json } of actions) appendFileSync(join(cwd, name), `${json}\n`);
  const inputs = [...new Set(actions.map(({ name }) => `--in=${name}=${name}`))];
  const { status, stderr } = streamjob(["run", "job.yaml", ...inputs, "--out", "results"], { cwd });
  expect(stderr).toContain(" 0 late, 0 rejected");
  expect(status).toBe(0);

  const [{ name, outputs }] = parse(code).spec.pipelines;
  const written = Object.keys(outputs).flatMap((output) => {
    const lines = readFileSync(join(cwd, `results/${name}.${output}.jsonl`), "utf8").match(/.+/g) ?? [];
    return lines.map((line) => [output, JSON.parse(line)]);
  });
  expect(written).toEqual(actions.flatMap(({ results }) => results));
});

test("each built-in pipeline's page shows a manifest with its results", () => {
  expect(manual.manifests).toHaveLength(builtIns.length);
});

test("the first pipeline passes its test, compiles, and prints on files what its page shows", () => {
  const cwd = newProject();
  const blocks = blocksOf("docs/guides/first-pipeline.md");
  for (const { text } of blocks) {
    const file = /^(?:\/\/|#) (\S+)\n/.exec(text)?.[1];
    if (file) writeFileSync(join(cwd, file), text);
  }
  // The other steps install packages or need a cluster.
  const steps = blocks.filter(({ title }) => /Test it|Run it on files/.test(title));
  const textOf = (lang) => steps.flatMap((step) => (step.lang === lang ? [step.text] : [])).join("\n");
  const npx = `npx() { if [ "$1" = streamjob ]; then node "$CLI" "\${@:2}"; else "$BIN/$1" "\${@:2}"; fi; }`;
  const env = { PATH: process.env.PATH, NO_COLOR: "1", CLI, BIN: join(ROOT, "node_modules/.bin") };
  const { status, stdout } = spawnSync("bash", ["-ec", `exec 2>&1\n${npx}\n${textOf("sh")}`], { cwd, env });
  expect(stdout).toMatch(/Tests +1 passed/);
  expect(stdout).toContain(`\n${textOf("text")}\n`);
  expect(status).toBe(0);
});

test.for(manual.commands)("the commands in $title print what it shows", ({ code, run }) => {
  const cwd = scratchDir("commands");
  const results = code.split("\n").map((line) => streamjob(line.split(" ").slice(1), { cwd }));
  expect(results).toMatchObject(results.map(() => ({ status: 0 })));
  expect(results.at(-1)!.stderr).toBe(`${run}\n`);
});

for (const path of manual.tests) await import(path);

test("the manual's code and the examples compile, and the typical mistakes do not", () => {
  expect([manual.pipelines, manual.commands, manual.tests].map(({ length }) => length)).not.toContain(0);
  for (const name of ["taxi", "nexmark", "starter"]) {
    cpSync(join(ROOT, "examples", name), join(manual.folder, name), { recursive: true });
  }
  cpSync(join(ROOT, "test/package/stream-types.ts"), join(manual.folder, "stream-types.ts"));
  const compilerOptions = {
    ...{ target: "ES2022", module: "NodeNext", types: [], noEmit: true },
    ...{ strict: true, checkJs: true, skipLibCheck: true },
  };
  writeFileSync(
    join(manual.folder, "tsconfig.json"),
    JSON.stringify({ compilerOptions, exclude: ["node_modules", "*/build"] }),
  );
  const tsc = spawnSync(join(ROOT, "node_modules/.bin/tsc"), ["-p", "."], { cwd: manual.folder });
  expect(tsc.stdout + tsc.stderr).toBe("");
  expect(tsc.status).toBe(0);
});
