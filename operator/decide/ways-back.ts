import { Annotation } from "../../api/kubernetes/names.js";
import type { Deployment } from "../../api/kubernetes/resources.js";
import { hasRunFrom } from "./deployments.js";
import { wouldReplaceState } from "./reconcile-spec.js";
import { freshNonce } from "./restores.js";
import type { Round } from "./round.js";

function kubectl({ observed }: Round, verb: string, rest: string): string {
  const { name, namespace } = observed.job.metadata;
  return `kubectl ${verb} streamjob ${name} -n ${namespace} ${rest}`;
}

function restoreCommand(round: Round, restoreFrom: string): string {
  const spec = { restoreFrom, restoreNonce: freshNonce(round.life, restoreFrom) };
  return kubectl(round, "patch", `--type merge -p '${JSON.stringify({ spec })}'`);
}

/** The commands that get a failed job going again. The first is the one that keeps its newest state. */
export function waysBack(round: Round, current: Deployment): string[] {
  const { history = [], lastSavepoint } = round.status;
  const { lastRan = 0, lastHealthy = 0 } = round.life;
  const { origin } = current;
  const restart = kubectl(round, "annotate", `--overwrite ${Annotation.restart}="$(date +%s)"`);
  const lastSwitch = history.findLast(({ savepoint }) => savepoint);
  const nothingRanSince = lastSwitch && !lastSwitch.warm && lastSwitch.deployment > lastRan;
  if (lastSwitch?.savepoint && nothingRanSince && !hasRunFrom(round, origin)) {
    return [`to go on from the newest state, which was saved first: ${restoreCommand(round, lastSwitch.savepoint)}`];
  }
  const { version, settings } = round.desired;
  if (round.life.rejected && version && wouldReplaceState(round, current, version)) {
    const why = "as a restart would try the present one, which replaces the state";
    return [`to go on from the newest state, put back the spec of generation ${current.generation}, ${why}`];
  }
  // Workers give up a rollback or rewind that cannot be completed, unless they are of the first release.
  const isUnfinished = origin.kind !== "empty" && lastHealthy > 0 && lastHealthy < origin.since;
  const how = isUnfinished
    ? "to go on from the newest state once the cause is mended, with a spec.image that is as new as the operator"
    : "to try again once the cause is mended";
  const ways = [`${how}: ${restart}`];
  if (settings.upgrade.mode === "stateless") {
    ways.push("to keep the state through a change of the spec, also set upgrade.mode: savepoint");
  }
  const wasReplaced = lastSwitch?.cause === "Rewind" || lastSwitch?.cause === "Rollback";
  if (wasReplaced && lastSwitch.savepoint && lastSwitch.savepoint === lastSavepoint?.path) {
    const what = `the state before the ${lastSwitch.cause.toLowerCase()}, and write the results since then again`;
    ways.push(`to return to ${what}: ${restoreCommand(round, lastSwitch.savepoint)}`);
  }
  return ways;
}
