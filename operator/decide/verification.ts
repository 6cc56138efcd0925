/** With `upgrade.verify`, the new workers compare their results with the running version's before they may take over. */

import { Annotation } from "../../api/kubernetes/names.js";
import type { Deployment, Upgrade, Verification } from "../../api/kubernetes/resources.js";
import { differencesIn, isUndecided } from "../../api/kubernetes/resources.js";
import { digest } from "../digest.js";
import { replacesState } from "./deployments.js";
import { workerDigest } from "./desired.js";
import type { Verdict } from "./failures.js";
import type { PodView } from "./observed-state.js";
import type { Round } from "./round.js";
import { spanText } from "./span-text.js";

const COUNTS = ["compared", "added", "missing", "changed"] as const;
const WRITE_COUNTS_EVERY_MS = 5000;
const WRITE_HELD_COUNTS_EVERY_MS = 60_000;
const MAX_UNCOMPARED = 8;
/** However short the comparison, a follower may be this far behind. */
const BEHIND_ALLOWED_MS = 10_000;

/** `skip` and `onMissing` get a job going that has no results to compare with, and are meant to change them. */
function withoutRemedies(version: Deployment): Deployment {
  const spec: { pipelines: { inputs?: Record<string, object> }[] } = JSON.parse(version.spec);
  for (const input of spec.pipelines.flatMap(({ inputs }) => Object.values(inputs ?? {})))
    Object.assign(input, { skip: undefined, onMissing: undefined });
  return { ...version, spec: JSON.stringify(spec) };
}

/** Only a change of version is verified. */
export function beginVerification(round: Round, current: Deployment, upgrade: Upgrade): void {
  const { target } = upgrade;
  const isNewVersion =
    workerDigest(withoutRemedies({ ...target, restored: current.restored })) !== workerDigest(withoutRemedies(current));
  if (!round.desired.settings.upgrade.verify || target.cause === "Rollback" || !isNewVersion) return;
  upgrade.verifying = {};
  const counts = { compared: 0, added: 0, missing: 0, changed: 0 };
  round.status.verification = { deployment: target.number, phase: "Starting", ...counts };
}

function whyImpossible(round: Round, { target }: Upgrade): string | undefined {
  const { stopped } = round.life;
  if (replacesState(target)) return "this change replaces the state, so its results are not meant to be the same";
  if (stopped) return `the job is ${stopped.state.toLowerCase()}, so there are no results to compare with`;
  const isTooOld = round.workersOf(target).some(({ report }) => report?.phase === "standby" && !report.following);
  return isTooOld ? `the image ${target.image} is too old to follow a running job` : undefined;
}

/** Counts never go down, so a difference outlasts the pod that found it. */
function countsOf(shown: Verification, pods: PodView[]): Verification {
  const reports = pods.flatMap(({ report }) => report?.verification ?? []);
  const counted = { ...shown };
  for (const name of COUNTS) {
    const sum = reports.reduce((total, counts) => total + counts[name], 0);
    counted[name] = Math.max(shown[name], sum);
  }
  const uncompared = [...new Set(reports.flatMap((counts) => counts.uncompared ?? []))].slice(0, MAX_UNCOMPARED);
  if (uncompared.length > 0) counted.uncompared = uncompared;
  return counted;
}

function areCountsNews(round: Round, shown: Verification, counted: Verification): boolean {
  const { updateTime } = round.status;
  if (!updateTime || round.isRequested(Annotation.report)) return true;
  if (differencesIn(shown) === 0 && differencesIn(counted) > 0) return true;
  return round.elapsed(updateTime) >= (shown.phase === "Held" ? WRITE_HELD_COUNTS_EVERY_MS : WRITE_COUNTS_EVERY_MS);
}

function findingOf(counted: Verification, duration: number, pods: PodView[]): Verdict | undefined {
  const { compared, added, missing, changed } = counted;
  if (differencesIn(counted) > 0) {
    const kinds = `${changed} changed, ${added} added, ${missing} missing`;
    return { reason: "ResultsDiffer", message: `${differencesIn(counted)} of ${compared} results differ: ${kinds}` };
  }
  const allowed = Math.max(duration, BEHIND_ALLOWED_MS);
  if (pods.some(({ report }) => (report?.following?.behind ?? 0) > allowed)) {
    const message = `the new version has not caught up with the running one in ${spanText(allowed)}, so it is not verified`;
    return { reason: "FellBehind", message };
  }
  if (compared > 0) return undefined;
  const message = `nothing was compared in ${spanText(duration)}, so the new version is not verified`;
  return { reason: "NothingCompared", message };
}

function letThrough(round: Round, upgrade: Upgrade): void {
  upgrade.verifying = undefined;
  upgrade.target.time = round.time;
}

function conclude(round: Round, upgrade: Upgrade, counted: Verification): Verdict | undefined {
  const { duration = 0, onDifference = "refuse" } = verifySettings(round) ?? {};
  const finding = findingOf(counted, duration, round.workersOf(upgrade.target));
  const end = (phase: Verification["phase"], found: string): string => {
    const message = counted.uncompared ? `${found}. Not compared: ${counted.uncompared.join("; ")}` : found;
    round.status.verification = { ...counted, phase, message };
    return message;
  };
  if (!finding) {
    round.tell("Verified", end("Passed", `all ${counted.compared} results are the same`));
    letThrough(round, upgrade);
  } else if (onDifference === "refuse") {
    return { reason: finding.reason, message: end("Refused", finding.message) };
  } else if (onDifference === "report") {
    round.warn(finding.reason, `${end("Reported", finding.message)}. The upgrade goes ahead`);
    letThrough(round, upgrade);
  } else {
    round.warn(finding.reason, `${end("Held", finding.message)}. The upgrade waits to be promoted`);
    upgrade.verifying = { ...upgrade.verifying, held: true };
  }
  return undefined;
}

/** The manifest has no defaults for these, as the workers of the first release would meet them. */
function verifySettings({ desired }: Round): { duration: number; onDifference: string } | undefined {
  const { verify } = desired.settings.upgrade;
  return verify && { duration: verify.duration ?? 120_000, onDifference: verify.onDifference ?? "refuse" };
}

/** Takes the verification one step further, and gives a verdict if the upgrade is to be refused. */
export function advanceVerification(round: Round, upgrade: Upgrade): Verdict | undefined {
  const { verifying, target } = upgrade;
  const shown = round.status.verification;
  if (!verifying || !shown) return undefined;
  const impossible = whyImpossible(round, upgrade);
  if (impossible) {
    const { stopped, current } = round.life;
    const remedy =
      stopped?.state === "Failed"
        ? `The spec of generation ${current?.generation}, which ran last, needs no verification for a change of only skip or onMissing. `
        : "";
    const way = "Take upgrade.verify out to deploy all that is in the manifest unverified";
    const message = `the change cannot be verified: ${impossible}. ${remedy}${way}`;
    return { reason: "NotVerifiable", message };
  }
  const pods = round.workersOf(target);
  const counted = countsOf(shown, pods);
  if (areCountsNews(round, shown, counted)) round.status.verification = counted;
  if (pods.filter(({ report }) => report?.verification).length < target.workers) {
    // A worker that is lost meanwhile has the full time again.
    if (verifying.since) target.time = round.time;
    upgrade.verifying = { held: verifying.held };
    return undefined;
  }
  const podsDigest = digest(pods.map((pod) => pod.uid));
  if (!verifying.since || verifying.pods !== podsDigest) {
    upgrade.verifying = { ...verifying, since: round.time, pods: podsDigest };
    if (!verifying.held) round.status.verification = { ...counted, phase: "Comparing", startTime: round.time };
    return undefined;
  }
  const isOver = round.elapsed(verifying.since) >= (verifySettings(round)?.duration ?? 0);
  const allAnswer = pods.every((pod) => pod.silentFor === 0);
  return isOver && allAnswer && !verifying.held ? conclude(round, upgrade, counted) : undefined;
}

/** A request that finds nothing to promote is used up, or it would let a later version through unseen. */
export function promoteOnRequest(round: Round): void {
  if (!round.takeRequest(Annotation.promote)) return;
  const { upgrade } = round.life;
  const shown = round.status.verification;
  if (!upgrade?.verifying || !shown || shown.phase === "Starting") {
    round.warn("PromotionIgnored", "no new version is being compared or held");
    return;
  }
  round.status.verification = { ...countsOf(shown, round.workersOf(upgrade.target)), phase: "Promoted" };
  round.tell("Promoted", `deployment ${upgrade.target.number} goes ahead on request`);
  letThrough(round, upgrade);
}

/** For an upgrade that has ended before its verification did. */
export function closeVerification({ status, life }: Round): void {
  const { verification, history } = status;
  if (!verification || !isUndecided(verification) || life.upgrade?.target.number === verification.deployment) return;
  const entry = history?.find(({ deployment }) => deployment === verification.deployment);
  const phase = entry?.outcome === "Refused" ? "Refused" : "Superseded";
  status.verification = { ...verification, phase, message: entry?.message };
}

/** What an upgrade that is being verified waits for. */
export function verificationProgress(round: Round, { verifying }: Upgrade): Verdict | undefined {
  const { name, namespace } = round.observed.job.metadata;
  if (verifying?.held) {
    const way = `To go ahead: kubectl streamjob promote ${name} -n ${namespace}`;
    return { reason: "Held", message: `the new version is held: ${round.status.verification?.message}. ${way}` };
  }
  const span = spanText(verifySettings(round)?.duration ?? 0);
  const message = `comparing the new version's results with the running one's for ${span}`;
  return verifying?.since ? { reason: "Verifying", message } : undefined;
}
