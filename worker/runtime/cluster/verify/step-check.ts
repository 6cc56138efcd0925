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
    if (isSameSent(given.committed, given.next)) return;
    if (this.differing++ < this.findings.lacks("changed")) this.toShow.push(given);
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
}

function words(sent: Sent | undefined): string {
  if (!sent) return JSON.stringify("none");
  const { count, sum = 0, fold } = sent;
  return JSON.stringify(
    fold ? `the input's own fields, read as ${fold}` : `${count} with checksum ${sum.toString(16)}`,
  );
}
