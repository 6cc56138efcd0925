import type { Attempt } from "../../context/attempt.js";
import type { Incarnation } from "./incarnation-log.js";

/** Tells the user if a new job will write results again that a predecessor has written. */
export function warnOfPassedOver({ assignment: { origin }, warnings }: Attempt, { passedOver }: Incarnation): void {
  if (!passedOver) return;
  const what = `passed over ${passedOver} of an earlier job of its name`;
  if (origin.kind === "empty") {
    const message = `the job started empty, and ${what}. With onRecreate: resume it would have gone on from there`;
    warnings.raise({ condition: "StartedEmpty", reason: "StartedEmpty", message, sticky: true });
  } else if (origin.kind === "savepoint" && !passedOver.includes(origin.path.split("/").findLast(Boolean) ?? "")) {
    const message =
      `the job started from restoreFrom, and ${what}, so results since ${origin.path} are written again. ` +
      "Take restoreFrom out of a manifest once it has taken effect";
    warnings.raise({ condition: "RestoredOlderState", reason: "RestoredOlderState", message, sticky: true });
  }
}
