import { setMaxListeners } from "node:events";
import { checkForCluster } from "../../api/manifest/cluster-checks.js";
import type { StreamJob } from "../../api/manifest/spec.js";
import type { Difference, VerificationCounts } from "../../api/protocol/worker-protocol.js";
import type { Attempt } from "../runtime/cluster/context/attempt.js";
import { WorkerMetrics } from "../runtime/cluster/context/metrics.js";
import { Names } from "../runtime/cluster/context/names.js";
import { Retrier } from "../runtime/cluster/context/retrier.js";
import { Warnings } from "../runtime/cluster/context/warnings.js";
import { IncarnationLog } from "../runtime/cluster/deployment/incarnations/incarnation-log.js";
import { PlanLog } from "../runtime/cluster/deployment/plan-log.js";
import { proposePlan } from "../runtime/cluster/deployment/planner.js";
import { checkRightsToFollow } from "../runtime/cluster/deployment/rights.js";
import type { Counts } from "../runtime/cluster/verify/findings.js";
import { checkInputsExist, Verification } from "../runtime/cluster/verify/verification.js";
import type { Plan } from "../runtime/plan/plan.js";
import type { Log } from "../runtime/ports/connections.js";
import { Fatal } from "../runtime/ports/errors.js";
import { sleep } from "../runtime/support/timing.js";
import type { PipelineSetup } from "../runtime/task/setup.js";
import { connect, disconnect } from "../wiring/connect.js";

const LOOK_EVERY_MS = 50;
/** One to catch up, and one for results that have moved. */
const ROUNDS_TO_JUDGE = 2;
/** A job waits for these to be mended. Someone at a terminal, or a CI run, wants to be told. */
const REFUSALS = ["StorageRefused", "BucketMissing", "AuthenticationFailed", "NotAuthorized", "TlsFailed"];

export interface DiffOptions {
  readonly ignore: string[];
  /** For how long to follow the job once it has caught up. */
  readonly duration: number;
  /** For all the rest. */
  readonly timeout: number;
}

export interface Diff extends VerificationCounts {
  readonly outputs: readonly (Counts & { readonly pipeline: string; readonly output: string })[];
  readonly examples: readonly Difference[];
}

/** Runs this code over all tasks of the live job of the manifest's name, and compares the results. It only reads. */
export async function diffWithLiveJob(
  { metadata, spec }: StreamJob,
  pipelines: readonly PipelineSetup[],
  { ignore, duration, timeout }: DiffOptions,
  log: Log,
): Promise<Diff> {
  checkForCluster(spec);
  const connections = await connect(metadata, spec, pipelines, log);
  const end = new AbortController();
  const { signal } = end;
  setMaxListeners(0, signal);
  const retrier = new Retrier(signal, log, REFUSALS);
  const timer = setTimeout(() => {
    const [{ message = "it had not caught up with the job" } = {}] = retrier.waitReasons;
    end.abort(new Fatal(`the comparison was not done within --timeout: ${message}`));
  }, duration + timeout);
  let verification: Verification | undefined;
  try {
    const store = retrier.store(connections.store);
    const { job, names, plans, running } = await findLiveJob(metadata, store);
    const origin = { kind: "empty", since: running.originSince } as const;
    const assignment = { job, deployment: running.deployment + 1, slot: 0, workers: 1, spec, origin, standby: true };
    const attempt: Attempt = {
      ...{ assignment, spec, pipelines, connections, log, names, retrier, store, signal },
      ...{ metrics: new WorkerMetrics(), warnings: new Warnings(log), logLimiters: new Map(), learntLimits: new Map() },
    };
    await checkInputsExist(attempt);
    const plan = await proposePlan(attempt, plans, running);
    await checkRightsToFollow(attempt, plan, running);
    verification = new Verification(attempt, plan, running, { ignore });
    await judge(verification, duration, signal);
    if ((await plans.refresh())?.deployment !== running.deployment)
      throw new Fatal("the job was deployed anew during the comparison. Run it again");
    const outputs = verification.findings.map(({ pipeline, output, compared, added, missing, changed }) => ({
      ...{ pipeline, output },
      ...{ compared, added, missing, changed },
    }));
    return { ...(verification.counts as VerificationCounts), outputs, examples: verification.differences };
  } finally {
    clearTimeout(timer);
    end.abort();
    verification?.close();
    await disconnect(connections);
  }
}

interface LiveJob {
  readonly job: Attempt["assignment"]["job"];
  readonly names: Names;
  readonly plans: PlanLog;
  readonly running: Plan;
}

async function findLiveJob(
  { name, namespace = "default" }: StreamJob["metadata"],
  store: Attempt["store"],
): Promise<LiveJob> {
  const unknown = new Names({ namespace, name, uid: "" });
  const incarnation = await (await IncarnationLog.open({ store, names: unknown })).newest();
  const job = { namespace, name, uid: incarnation?.uid ?? "" };
  const names = new Names(job, incarnation?.adopted?.uid);
  const plans = new PlanLog({ store, names });
  const running = incarnation && (await plans.refresh());
  if (!running || running.workers === 0)
    throw new Fatal(`no job has its state in ${store.url}/${names.home}. Check checkpoints.dir and --namespace`);
  return { job, names, plans, running };
}

async function judge(verification: Verification, duration: number, signal: AbortSignal): Promise<void> {
  const until = async (holds: () => boolean): Promise<void> => {
    while (!verification.failure && !holds()) await sleep(LOOK_EVERY_MS, signal);
    signal.throwIfAborted();
    if (verification.failure) throw new Fatal(verification.failure);
  };
  await until(() => verification.rounds > 0);
  const over = Date.now() + duration;
  await until(() => Date.now() >= over);
  // The round at hand may have caught up before the time was over.
  const last = duration > 0 ? verification.rounds + 1 + ROUNDS_TO_JUDGE : ROUNDS_TO_JUDGE;
  await until(() => verification.rounds >= last);
}
