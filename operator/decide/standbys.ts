/** Hot standbys: pods of the running deployment that follow a slot's worker, and take its place when it is lost. */

import type { Deployment, JobStatus, Lifecycle } from "../../api/kubernetes/resources.js";
import { backoff } from "../../api/support/backoff.js";
import { specOf } from "./desired.js";
import { failureOf, TAKE_OVER_AFTER_MS, writeOff } from "./failures.js";
import type { PodView } from "./observed-state.js";
import type { Round } from "./round.js";

const MIN_DELAY_MS = 1000;
const MAX_DELAY_MS = 300_000;

/** For each slot. The spec that runs may be an earlier one, which keeps no journal to follow. */
export function wantedStandbys({ active, desired }: Round): number {
  return active && specOf(active).kafka.delivery === "exactlyOnce" ? (desired.settings.standbys ?? 0) : 0;
}

function isWarm(pod: PodView): boolean {
  return pod.silentFor === 0 && pod.report?.phase === "standby" && pod.report.following?.state === "warm";
}

function readiness(pod: PodView): number {
  return isWarm(pod) ? 3 : pod.report?.phase === "standby" ? 2 : Number(pod.started);
}

/** A slot's living standbys, the readiest first. */
export function standbysIn(round: Round, deployment: Deployment, slot: number): PodView[] {
  return round
    .standbysOf(deployment)
    .filter((pod) => pod.slot === slot && !pod.deleting && !pod.end && !round.isWrittenOff(pod))
    .sort((a, b) => readiness(b) - readiness(a) || a.incarnation - b.incarnation);
}

/** An image that does not follow would also ignore the rank that it is to claim the slot with. */
function canTakeOver({ silentFor, report }: PodView): boolean {
  return silentFor === 0 && report?.following !== undefined && report.phase !== "refused";
}

/** A port that has closed tells of a process's end sooner than the kubelet does. One that starts is silent too. */
function hasFallenSilent({ report, ready, portClosed, silentFor }: PodView): boolean {
  return report && portClosed ? true : (ready || report !== undefined) && silentFor >= TAKE_OVER_AFTER_MS;
}

function promoteIn(round: Round, active: Deployment, slot: number, worker: PodView | undefined): void {
  const { life } = round;
  const standby = standbysIn(round, active, slot).find(canTakeOver);
  if (!standby) return;
  const isSilent = worker !== undefined && hasFallenSilent(worker);
  // A worker that may only be slow is not given up for one that has yet to load.
  if (worker?.started && !(isSilent && standby.report?.phase === "standby")) return;
  const earlier = life.promoted ?? [];
  const issuedAt = Math.max(round.observed.now, ...earlier.map((promotion) => promotion.issuedAt + 1));
  life.promoted = [...earlier, { pod: standby.uid, issuedAt, replaces: isSilent ? worker.uid : undefined }];
  round.tell("StandbyPromoted", `the standby ${standby.name} takes over as worker ${slot}`);
}

/** Stores which standby leads from now on. Its command follows from that. */
export function promoteStandbys(round: Round): void {
  const { life, active, observed } = round;
  const exists = (uid?: string): boolean => observed.pods.some((pod) => pod.uid === uid);
  const promoted = life.promoted?.filter(({ pod, replaces }) => exists(pod) || exists(replaces));
  life.promoted = promoted?.length ? promoted : undefined;
  if (!active || round.standbysOf(active).length === 0) return;
  const workers = new Map(round.workersOf(active).map((pod) => [pod.slot, pod]));
  for (let slot = 0; slot < active.workers; slot++) promoteIn(round, active, slot, workers.get(slot));
}

function delayAfter(round: Round, { count }: NonNullable<Lifecycle["standbyFailures"]>): number {
  const initialDelay = Math.max(MIN_DELAY_MS, round.desired.settings.restart.delay);
  return backoff(count, { initialDelay, maxDelay: Math.max(initialDelay, MAX_DELAY_MS) });
}

export function mayStartStandbys(round: Round, active: Deployment): boolean {
  const { lastHealthy, stopping, standbyFailures: failures } = round.life;
  const isDelayed = failures && round.elapsed(failures.time) < delayAfter(round, failures);
  return lastHealthy === active.number && !stopping && !isDelayed;
}

/** A standby's failure delays its replacement, and costs the job none of its attempts. */
export function countStandbyFailures(round: Round): void {
  const { life, active } = round;
  const before = life.standbyFailures;
  const calm =
    before && round.overdue(before.time, delayAfter(round, before) + round.desired.settings.restart.resetAfter);
  if (calm || before?.deployment !== active?.number) life.standbyFailures = undefined;
  if (!active) return;
  const count = (life.standbyFailures?.count ?? 0) + 1;
  for (const pod of round.standbysOf(active)) {
    if (pod.deleting || pod.end?.evicted || round.isWrittenOff(pod)) continue;
    const refusal = pod.report?.phase === "refused" ? (pod.report.refusal ?? "no reason given") : undefined;
    const failure = failureOf(round, pod) ?? refusal;
    if (failure === undefined) continue;
    const message = `a standby of worker ${pod.slot} failed: ${failure}`;
    writeOff(round, pod);
    life.standbyFailures = { deployment: active.number, count, time: round.time, message };
    round.warn("StandbyFailed", message);
  }
}

function whyNotWarm({ waitReason, report, silentFor, slot }: PodView): string | undefined {
  const why = (): string | undefined => {
    if (waitReason) return waitReason.message;
    if (!report) return undefined;
    if (silentFor > 0) return "it does not answer";
    if (report.phase === "standby" && !report.following)
      return "its image is too old to follow, so it cannot take over";
    return report.following?.why ?? report.waitingFor[0]?.message;
  };
  const reason = why();
  return reason && `a standby of worker ${slot} is not warm: ${reason}`;
}

function livingStandbys(round: Round): PodView[] {
  const { active } = round;
  return active ? round.standbysOf(active).filter((pod) => !pod.deleting && !pod.end && !round.isWrittenOff(pod)) : [];
}

/** `behind` stays as it was, so that it is never the reason for a write. */
export function standbySummary(round: Round): JobStatus["standbys"] {
  const wanted = wantedStandbys(round) * (round.active?.workers ?? 0);
  if (wanted === 0) return undefined;
  const pods = livingStandbys(round);
  const warm = Math.min(wanted, pods.filter(isWarm).length);
  const { standbyRefusal } = round.observed;
  const reasons = [
    standbyRefusal && `a standby's pod cannot be created: ${standbyRefusal.message}`,
    ...pods.filter((pod) => !isWarm(pod)).map(whyNotWarm),
    round.life.standbyFailures?.message,
  ];
  const message = warm < wanted ? (reasons.find(Boolean) ?? "starting and catching up") : undefined;
  return { wanted, warm, message, behind: round.status.standbys?.behind };
}

/** Of the warm standby that is furthest behind, in milliseconds. */
export function standbysBehind(round: Round): number | undefined {
  const spans = livingStandbys(round).flatMap((pod) => (isWarm(pod) ? (pod.report?.following?.behind ?? []) : []));
  return spans.length > 0 ? Math.max(...spans) : undefined;
}
