import { Check, type Given } from "./check.js";
import type { Findings } from "./findings.js";

/** For an output whose results cannot be read back. It tells that they differ, and not how. */
export class ChecksumCheck extends Check {
  private unsettled = 0;
  private inRound = 0;
  private same = 0;

  /** @param ignoresFields Then no checksum is of use. */
  constructor(
    findings: Findings,
    private readonly ignoresFields: boolean,
  ) {
    super(findings);
  }

  add({ task, committed, next, isSame }: Given): void {
    const lacking = (committed?.count ?? 0) - (next?.count ?? 0);
    const hasSums = !this.ignoresFields && [committed, next].every((each) => !each || each.sum !== undefined);
    this.balanceOf(task).add(lacking, hasSums ? (committed?.sum ?? 0) - (next?.sum ?? 0) : 0);
    if (hasSums || isSame) this.inRound += next?.count ?? 0;
    else if (committed && next)
      this.findings.cannotCompare("its results cannot be read back from a topic, so some were only counted");
  }

  endRound(): void {
    const { findings } = this;
    const { lacking, differing } = this.settleBalances();
    const wasLacking = findings.missing - findings.added;
    findings.missing = Math.max(0, lacking);
    findings.added = Math.max(0, -lacking);
    if (lacking !== 0) findings.show(lacking > 0 ? "missing" : "added", null, () => []);
    if (differing > 0 && lacking === wasLacking) {
      findings.changed += differing;
      findings.show("changed", null, () => []);
    }
    this.same += this.unsettled;
    [this.unsettled, this.inRound] = [this.inRound, 0];
    findings.compared = Math.max(this.same, findings.added + findings.changed) + findings.missing;
  }
}
