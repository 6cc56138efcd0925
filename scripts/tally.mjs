import { writeFileSync } from "node:fs";

const isMissingTool = (error) => error.name === "MissingTool";

/**
 * Counts a vitest run. A test that could not run for want of a tool such as micromamba is skipped, but under CI it
 * has failed. So has a test whose `beforeAll` failed, which vitest itself calls skipped. `notes` has the reasons
 * that tests gave for skipping themselves.
 */
function tally(modules, unhandledErrors, ci) {
  const counts = { passed: 0, failed: unhandledErrors.length, skipped: 0 };
  const missing = new Set();
  const notes = new Set();
  const countErrors = (errors) => {
    const lacking = errors.filter(isMissingTool);
    for (const { message } of lacking) missing.add(message);
    counts[lacking.length > 0 && !ci ? "skipped" : "failed"]++;
  };
  const countSuite = (suite, outerErrors) => {
    const own = suite.errors();
    const errors = [...outerErrors, ...own];
    // An error while loading the file, or in an `afterAll`, has no test to be counted with.
    if (own.length > 0 && [...suite.children.allTests("skipped")].length === 0) countErrors(own);
    for (const child of suite.children) {
      if (child.type === "suite") countSuite(child, errors);
      else countTest(child.result(), errors);
    }
  };
  const countTest = (result, suiteErrors) => {
    if (result.state === "passed") counts.passed++;
    else if (result.state !== "skipped") countErrors(result.errors ?? []);
    else if (suiteErrors.length > 0) countErrors(suiteErrors);
    else {
      counts.skipped++;
      if (result.note) notes.add(result.note);
    }
  };
  for (const module of modules) countSuite(module, []);
  return { ...counts, missing: [...missing], ...(notes.size > 0 && { notes: [...notes] }) };
}

/** The vitest reporter that hands the counts to scripts/test.mjs. */
export default class TallyReporter {
  onTestRunEnd(modules, unhandledErrors) {
    writeFileSync(process.env.TALLY_FILE, JSON.stringify(tally(modules, unhandledErrors, process.env.CI === "true")));
  }
}
