// node scripts/test.mjs [VITEST ARGS]: installs what is missing, builds, lints and tests.
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build, install, run } from "./project.mjs";

function runVitest() {
  const folder = mkdtempSync(join(tmpdir(), "streamjob-tally-"));
  const file = join(folder, "tally.json");
  const reporters = ["--reporter=default", "--reporter=./scripts/tally.mjs"];
  const status = run("vitest", ["run", ...reporters, ...process.argv.slice(2)], { TALLY_FILE: file });
  const tally = existsSync(file)
    ? JSON.parse(readFileSync(file, "utf8"))
    : { passed: 0, failed: 0, skipped: 0, missing: [] };
  rmSync(folder, { recursive: true });
  // A crash, or a run that found no test, must not look like a success.
  const unexplained = status !== 0 && tally.failed === 0 && tally.missing.length === 0;
  return unexplained ? { ...tally, failed: 1 } : tally;
}

if (install() !== 0 || build() !== 0) {
  console.log("\nThe install or the build failed, so no test ran.\n0 passed, 1 failed");
  process.exit(1);
}
const lintFailed = run("npm", ["run", "--silent", "lint"]) !== 0;
const tally = runVitest();
const failed = tally.failed + Number(lintFailed);

if (lintFailed) console.log("The lint failed. `npm run format` mends most of what it finds.");
for (const advice of tally.missing) console.log(`Some tests could not run: ${advice}`);
console.log(`${tally.passed} passed, ${failed} failed${tally.skipped ? `, ${tally.skipped} skipped` : ""}`);
process.exitCode = failed === 0 ? 0 : 1;
