import type { Sent } from "../../task/commit-tally.js";
import { Check, type Given } from "./check.js";

/**
 * A follower's later stages read what the running version sent them. So their results say nothing of the code before
 * them, and what that code sends is compared here. Only its differences are counted, as these values are no results.
 */
export class StepCheck extends Check {
  /** The tasks that have left out other values than the running ones, since they last sent the same. */
  private readonly outOfStep = new Set<string>();

  add({ task, committed, next }: Given): void {
    const isEqual = committed?.fold === next?.fold && committed?.sum === next?.sum;
    if (isEqual) this.outOfStep.delete(task);
    else if (this.mayHaveForgotten(task, committed, next))
      this.findings.cannotCompare("some commits sent it more or fewer candidates, as they do after a restore");
    else {
      this.findings.compared++;
      this.findings.changed++;
      this.findings.show("changed", null, () => [{ path: "values", committed: words(committed), next: words(next) }]);
    }
  }

  endRound(): void {}

  private mayHaveForgotten(task: string, committed: Sent | undefined, next: Sent | undefined): boolean {
    if (![committed, next].every((each) => !each || each.isThinned)) return false;
    if (committed?.count !== next?.count) this.outOfStep.add(task);
    return this.outOfStep.has(task);
  }
}

function words(sent: Sent | undefined): string {
  if (!sent) return JSON.stringify("none");
  const { count, sum = 0, fold } = sent;
  return JSON.stringify(
    fold ? `the input's own fields, read as ${fold}` : `${count} with checksum ${sum.toString(16)}`,
  );
}
