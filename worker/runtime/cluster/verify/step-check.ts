import { isSameSent, type Sent } from "../../task/commit-tally.js";
import type { Attempt } from "../context/attempt.js";
import { Check, type Given } from "./check.js";
import type { Findings } from "./findings.js";
import { changedValue } from "./sent-values.js";

/**
 * A follower's later stages read what the running version sent them. So their results say nothing of the code before
 * them, and what that code sends is compared here. Only its differences are counted, as these values are no results.
 */
export class StepCheck extends Check {
  /** The tasks that have left out other values than the running ones, since they last sent the same. */
  private readonly outOfStep = new Set<string>();

  /** The commits that have differed in this round, and those of them that will be examples. */
  private differing = 0;
  private readonly toShow: Given[] = [];

  constructor(
    findings: Findings,
    private readonly attempt: Attempt,
  ) {
    super(findings);
  }

  add(given: Given): void {
    const { task, committed, next } = given;
    if (isSameSent(committed, next)) this.outOfStep.delete(task);
    else if (this.mayHaveForgotten(task, committed, next))
      this.findings.cannotCompare("some commits sent it more or fewer candidates, as they do after a restore");
    else if (this.differing++ < this.findings.lacks("changed")) this.toShow.push(given);
  }

  async endRound(): Promise<void> {
    const { findings, differing } = this;
    this.differing = 0;
    for (const { committed, next, sent } of this.toShow.splice(0)) {
      const hasValues = sent && committed && !committed.fold && !next?.fold;
      // The job may have trimmed the inbox. The difference is sure without an example.
      const found = hasValues ? await changedValue(this.attempt, sent).catch(() => undefined) : undefined;
      const { key = null, fields = [{ path: "values", committed: words(committed), next: words(next) }] } = found ?? {};
      findings.show("changed", key, () => fields);
    }
    findings.compared += differing;
    findings.changed += differing;
  }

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
