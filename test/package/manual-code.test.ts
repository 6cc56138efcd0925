import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { TestDriver } from "../../worker/testing/index.js";
import { spawnSync } from "../blocking.js";
import { streamjob } from "../cli.js";
import { ROOT } from "../stack/paths.js";
import { scratchDir } from "../stack/processes.js";
import { writeManualCode } from "./manual-code.js";

const manual = writeManualCode(
  ["reference/streams", "guides/recipes", "guides/testing"].map((name) => `docs/${name}.md`),
);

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
  const settings = actions[0].verb === "with" ? JSON.parse(actions.shift().json) : {};
  const known = new Map(
    actions.flatMap(({ requests }) => requests).map((each) => [JSON.stringify([each.url, each.body]), each]),
  );
  const asked = [];
  const lookup = (url, body) => {
    asked.push(known.get(JSON.stringify([url, body])) ?? { url, body });
    return asked.at(-1).answer ?? null;
  };
  const driver = new TestDriver(pipeline, {}, { time: { outOfOrderness: 0, ...settings.time }, lookup });
  const outputs = [...pipeline({}).outputs.map(({ name }) => name), "late", "rejected"];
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
