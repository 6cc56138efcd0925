import { writeFileSync } from "node:fs";
import { relative } from "node:path";

const firstLine = (error) => String(error?.message).split("\n")[0].slice(0, 300);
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
  const failures = unhandledErrors.map((error) => `outside any test: ${firstLine(error)}`);
  const countErrors = (errors, { module, moduleId = module.moduleId, fullName = "" }) => {
    const lacking = errors.filter(isMissingTool);
    for (const { message } of lacking) missing.add(message);
    const isSkipped = lacking.length > 0 && !ci;
    counts[isSkipped ? "skipped" : "failed"]++;
    if (!isSkipped) failures.push(`${relative(".", moduleId)} > ${fullName}: ${firstLine(errors[0])}`);
  };
  const countSuite = (suite, outerErrors) => {
    const own = suite.errors();
    const errors = [...outerErrors, ...own];
    // An error while loading the file, or in an `afterAll`, has no test to be counted with.
    if (own.length > 0 && [...suite.children.allTests("skipped")].length === 0) countErrors(own, suite);
    for (const child of suite.children) {
      if (child.type === "suite") countSuite(child, errors);
      else countTest(child, errors);
    }
  };
  const countTest = (test, suiteErrors) => {
    const result = test.result();
    if (result.state === "passed") counts.passed++;
    else if (result.state !== "skipped") countErrors(result.errors ?? [], test);
    else if (suiteErrors.length > 0) countErrors(suiteErrors, test);
    else {
      counts.skipped++;
      if (result.note) notes.add(result.note);
    }
  };
  for (const module of modules) countSuite(module, []);
  return { ...counts, failures, missing: [...missing], ...(notes.size > 0 && { notes: [...notes] }) };
}

/** The vitest reporter that hands the counts to scripts/test.mjs. */
export default class TallyReporter {
  onTestRunEnd(modules, unhandledErrors) {
    writeFileSync(process.env.TALLY_FILE, JSON.stringify(tally(modules, unhandledErrors, process.env.CI === "true")));
  }
}
