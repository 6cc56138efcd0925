import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { ROOT } from "../stack/paths.js";
import { run, scratchDir } from "../stack/processes.js";
import { freshClone, INSTALL_MS, newShell } from "./fresh-clone.js";

const sh = (cwd, script) => run("sh", ["-ec", script], { cwd, env: newShell(), timeoutMs: INSTALL_MS });

const SOURCES = {
  "npm pack": async (clone) => join(clone, (await sh(clone, "npm pack --silent")).trim().split("\n").at(-1)),
  "a git URL": async (clone) => `git+file://${clone}`,
};

const USE_THE_DRIVER = `
import { Decimal } from "streamjob";
import { TestDriver } from "streamjob/testing";
import spending from "./spending.js";

const driver = new TestDriver(spending, { limit: "100", minutes: 1 });
driver.push("payments", { account: "a", amount: Decimal.of("100.5").toString(), timestamp: 0 }).end();
console.log(driver.lines("alerts").join());
// @ts-expect-error: without types, this would pass.
export const wrong: number = Decimal.ZERO;
`;

test.concurrent.for(Object.keys(SOURCES))(
  "installed from %s, the command runs and the SDK imports with its types",
  { timeout: INSTALL_MS },
  async (source, { expect }) => {
    const project = scratchDir("project");
    writeFileSync(join(project, "package.json"), '{"type": "module"}');
    // No lockfile applies here, and an old list of versions in npm's cache may lack what a newer package asks for.
    await sh(project, `npm install --no-prefer-offline '${await SOURCES[source](await freshClone())}'`);
    expect(readdirSync(join(project, "node_modules"))).not.toContain("typescript");

    await sh(
      project,
      `PATH=$PWD/node_modules/.bin:$PATH
       streamjob init ticker && streamjob run job.yaml --in trades=trades.jsonl --out results
       kubectl-streamjob init custom mine && streamjob run mine/job.yaml --in payments=mine/payments.jsonl --out results`,
    );
    const read = (path) => readFileSync(join(project, path), "utf8");
    expect(read("results/tickers.tickers.jsonl")).toContain('"lastPrice"');
    expect(read("results/budgets.balances.jsonl")).toContain('"left":"-50.25"');
    expect(read("mine/job.yaml")).toContain("$schema=../node_modules/streamjob/api/streamjob.schema.json\n");

    // With no @types/node, and with the package's own declarations checked too.
    cpSync(join(project, "node_modules/streamjob/examples/custom/spending.ts"), join(project, "spending.ts"));
    writeFileSync(join(project, "main.ts"), USE_THE_DRIVER);
    const flags = "--strict --checkJs --module nodenext --target es2022 --outDir build";
    await sh(project, `'${ROOT}/node_modules/.bin/tsc' ${flags} main.ts mine/budgets.mjs`);
    expect(JSON.parse(await sh(project, "node build/main.js"))).toMatchObject({ account: "a", spent: "100.5" });
  },
);
