import { noteHealthy, redeploy, stop } from "./deployments.js";
import { countFailures, forgetOldFailures, judgeKeys, refusalOf, wantsReplan } from "./failures.js";
import { retriesAllowed } from "./restart-policy.js";
import type { Round } from "./round.js";
import { cancelUpgrade } from "./upgrade.js";

/** Watches the current deployment, and decides what follows from its failures. */
export function reconcileHealth(round: Round): void {
  const { active } = round;
  if (!active) return;
  if (wantsReplan(round, active)) {
    round.tell("Replanned", "an input gained partitions, so the tasks are dealt out anew");
    cancelUpgrade(round, "an input gained partitions");
    redeploy(round, active, "Replan");
    return;
  }
  const retries = retriesAllowed(round.desired.settings.restart, true);
  const verdict = refusalOf(round, active) ?? countFailures(round, active, retries) ?? judgeKeys(round, active);
  if (verdict) {
    round.record(active, { outcome: "Failed", message: verdict.message });
    round.warn("Failed", verdict.message);
    stop(round, "Failed", verdict.reason, verdict.message);
  } else if (round.healthy) {
    noteHealthy(round, active);
    if (!round.life.trial) forgetOldFailures(round, active);
  }
}
