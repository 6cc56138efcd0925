// node scripts/test.mjs [VITEST ARGS]: installs what is missing, builds, lints and tests.
import { existsSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build, install, run, runBehind } from "./project.mjs";

const args = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), "streamjob-tally-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

/** `start` runs vitest, and gives its exit status. */
async function runVitest(name, flags, start) {
  const file = join(folder, `${name}.json`);
  const reporters = ["--reporter=default", "--reporter=./scripts/tally.mjs", "--passWithNoTests"];
  const status = await start("vitest", ["run", ...reporters, ...flags, ...args], { TALLY_FILE: file });
  const tally = existsSync(file)
    ? JSON.parse(readFileSync(file, "utf8"))
    : { passed: 0, failed: 0, skipped: 0, missing: [] };
  // A crash must not look like a success.
  const unexplained = status !== 0 && tally.failed === 0 && tally.missing.length === 0;
  return unexplained ? { ...tally, failed: 1 } : tally;
}

/** The tests on servers mostly wait, so the others run behind them, and are shown afterwards. */
async function runBothProjects() {
  const log = join(folder, "quick.log");
  const tallies = await Promise.all([
    runVitest("quick", ["--project=quick"], (...command) => runBehind(...command, openSync(log, "w"))),
    runVitest("stack", ["--project=stack"], run),
  ]);
  process.stdout.write(readFileSync(log));
  return tallies;
}

function giveUp() {
  console.log("\nThe install or the build failed, so no test ran.\n0 passed, 1 failed");
  process.exit(1);
}

if (install() !== 0) giveUp();
const prefetching = args.length === 0 && runBehind(process.execPath, ["--import", "tsx", "scripts/prefetch.mjs"]);
if (build() !== 0) giveUp();
const lintFailed = run("npm", ["run", "--silent", "lint"]) !== 0;
const oneProject = args.some((arg) => arg.startsWith("--project"));
const tallies = oneProject ? [await runVitest("chosen", [], run)] : await runBothProjects();
await prefetching;

const total = (count) => tallies.reduce((sum, tally) => sum + tally[count], 0);
const [passed, skipped] = [total("passed"), total("skipped")];
const foundNothing = passed + skipped + total("failed") === 0;
const failed = total("failed") + Number(lintFailed) + Number(foundNothing);

// The first project's report is thousands of lines up by now.
for (const failure of tallies.flatMap(({ failures = [] }) => failures).slice(0, 20)) console.log(`Failed: ${failure}`);
if (lintFailed) console.log("The lint failed. `npm run format` mends most of what it finds.");
for (const advice of new Set(tallies.flatMap(({ missing, notes = [] }) => [...missing, ...notes]))) {
  console.log(`Some tests could not run: ${advice}`);
}
console.log(`${passed} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ""}`);
process.exitCode = failed === 0 ? 0 : 1;
