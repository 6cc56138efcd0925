import { Annotation } from "../../api/kubernetes/names.js";
import type { Deployment } from "../../api/kubernetes/resources.js";
import { digest } from "../digest.js";
import { wantedWorkers } from "./autoscale.js";
import { attemptDigest, type Version, workerDigest } from "./desired.js";
import type { Verdict } from "./failures.js";
import type { Round } from "./round.js";

export interface Goal {
  version: Version;
  workers: number;
}

/** What the spec asks for, unless it is invalid. */
export function askedFor(round: Round): Goal | undefined {
  const { version } = round.desired;
  return version && { version, workers: wantedWorkers(round) };
}

/** What the spec asks for, less what has been rejected. */
export function goalOf(round: Round, current: Deployment): Goal {
  const { rejected } = round.life;
  const asked = askedFor(round);
  if (!asked) return { version: current, workers: current.workers };
  if (!rejected) return asked;
  return { version: current, workers: rejected.workers === undefined ? asked.workers : current.workers };
}

export function goalDigest({ version, workers }: Goal): string {
  return digest([attemptDigest(version), workers]);
}

export function meets(deployment: Deployment, { version, workers }: Goal): boolean {
  return workerDigest(version) === workerDigest(deployment) && workers === deployment.workers;
}

export function reject({ life }: Round, { version, workers }: Goal, { reason, message }: Verdict): void {
  life.rejected = { digest: attemptDigest(version), workers, reason, message };
}

/** A rejection ends once something else is asked for, or a restart. */
export function reviewRejection(round: Round): void {
  const { life } = round;
  const { current, rejected } = life;
  const asked = askedFor(round);
  if (round.isRequested(Annotation.restart)) life.rejected = undefined;
  if (!current || !rejected || !asked) return;
  if (rejected.workers !== asked.workers) rejected.workers = undefined;
  const isMet = meets(current, { ...asked, workers: rejected.workers ?? current.workers });
  if (isMet || rejected.digest !== attemptDigest(asked.version)) life.rejected = undefined;
}
