import * as z from "zod/mini";
import { annotate, fields, optional, required } from "./fields.js";

const words = z.string();
const count = annotate(z.number(), { type: "integer" });
const time = annotate(z.string(), { format: "date-time" });

export const PHASES = ["Pending", "Starting", "Running", "Upgrading", "RollingBack", "Suspended", "Failed"] as const;
const phase = z.enum(PHASES);
const cause = z.enum(["Start", "Upgrade", "Rescale", "Rewind", "Restart", "Resume", "Replan", "Rollback"]);
const trigger = z.enum(["request", "schedule", "upgrade", "suspension", "deletion"]);

/** A condition of any other type is a worker's warning. */
export const OPERATOR_CONDITIONS = [
  "Ready",
  "RolledBack",
  "Healthy",
  "Waiting",
  "SinkStuck",
  "IdleWorkers",
  "RewindIgnored",
  "OperatorFault",
];

export const condition = fields({
  type: required(words, `${OPERATOR_CONDITIONS.join(", ")}, or a worker's warning such as MemoryLow.`),
  status: required(z.enum(["True", "False"]), "Whether it holds."),
  reason: required(words, "Why, in one word."),
  message: required(words, "Why, in plain words."),
  observedGeneration: required(count, "The generation that it speaks of."),
  lastTransitionTime: required(time, "When `status` last changed."),
});

const origin = fields({
  kind: required(z.enum(["empty", "savepoint", "rollback"]), "The kind of source."),
  since: required(count, "It takes effect in the first deployment from this number on that starts."),
  path: optional(words, "The savepoint."),
  of: optional(count, "The first deployment that is rolled back."),
});

const failures = fields({
  count: required(count, "Failed attempts in a row."),
  time: required(time, "When the last one was seen."),
  slots: required(z.array(count), "The workers that failed in it."),
  message: required(words, "Why it failed."),
});

export const deployment = fields({
  number: required(count, "Rises with each new set of pods."),
  cause: required(cause, "Why it was made."),
  time: required(time, "When it was made, or took over."),
  generation: required(count, "The generation that its spec came from."),
  spec: required(words, "That spec, as JSON."),
  image: required(words, "The worker image."),
  workers: required(count, "The number of pods."),
  origin: required(origin, "Where the state comes from."),
  restored: optional(words, "The last `restoreFrom` and `restoreNonce` that took effect."),
  failures: optional(failures, "Its failed attempts."),
  note: optional(words, "What was unusual about its start."),
});

export const savepointUnderWay = fields({
  id: required(words, "Names its folder."),
  trigger: required(trigger, "Why it is taken."),
  request: optional(words, "The uid of the Savepoint resource that asked for it."),
  step: required(z.enum(["Pausing", "Capturing", "Storing"]), "How far it is."),
  time: required(time, "When it began."),
  pods: required(words, "A digest of the pods that take it."),
  goesOn: optional(z.boolean(), "The new workers will follow the journal, so input goes on once it is captured."),
  drainTo: optional(z.record(words, z.number()), "For a drain, where each pipeline's time moves to."),
});

export const savepointStatus = fields({
  phase: required(z.enum(["Pending", "InProgress", "Completed", "Failed"]), "Completed and Failed are final."),
  path: optional(words, "Where it is stored. `restoreFrom` takes this."),
  message: optional(words, "Why it waits or failed."),
  trigger: optional(trigger, "Why it was taken."),
  completionTime: optional(time, "When it completed or failed."),
  jobUid: optional(words, "The job that it was taken of."),
  dir: optional(words, "That job's `checkpoints.dir`."),
});

export const savepointSpec = fields({ job: required(words, "The StreamJob, in this namespace.") });

export const lifecycle = fields({
  deployments: required(count, "The highest deployment number given out."),
  savepoints: required(count, "How many savepoints were begun."),
  current: optional(deployment, "What runs, or last ran."),
  lastRan: optional(count, "The last deployment of which a worker ran. Without one, the job has no state."),
  lastHealthy: optional(count, "The last deployment whose workers all ran."),
  writtenOff: optional(z.array(words), "The uids of pods whose failure has been counted."),
  promoted: optional(
    z.array(
      fields({
        pod: required(words, "Its uid."),
        issuedAt: required(z.number(), "When, in epoch milliseconds. It claims its slot with this rank."),
        replaces: optional(words, "The uid of the worker's pod that had fallen silent."),
      }),
    ),
    "The hot standbys that have been made workers.",
  ),
  standbyFailures: optional(
    fields({
      deployment: required(count, "Whose standbys they were."),
      count: required(count, "Failures in a row."),
      time: required(time, "When the last one was seen."),
      message: required(words, "Why it failed."),
    }),
    "The failures of hot standbys, which delay their replacement.",
  ),
  stopping: optional(time, "When a suspension or deletion began."),
  stopped: optional(
    fields({
      state: required(z.enum(["Suspended", "Failed", "Deleted"]), "Why no workers run."),
      reason: required(words, "In one word."),
      message: required(words, "In plain words."),
      generation: required(count, "A failed job is tried again when the generation changes."),
      time: required(time, "Since when."),
      savepoint: optional(words, "The savepoint taken as they stopped."),
    }),
    "Set while no workers should run.",
  ),
  upgrade: optional(
    fields({
      target: required(deployment, "What is to take over."),
      wanted: required(words, "A digest of what was asked for. Another one supersedes this upgrade."),
      verifying: optional(
        fields({
          since: optional(time, "Since when all the new workers compare."),
          pods: optional(words, "A digest of their pods."),
          held: optional(z.boolean(), "It waits to be promoted."),
        }),
        "Set until `upgrade.verify` lets it go ahead.",
      ),
      checked: optional(time, "When the new workers had passed their checks."),
      handover: optional(
        fields({
          step: required(z.enum(["Pinning", "Saving", "Following", "Halting", "GivenUp"]), "How far it is."),
          time: required(time, "When that step began."),
          pods: required(words, "A digest of the old and the new pods."),
          savepoint: optional(words, "The savepoint that the new workers follow from."),
          why: optional(words, "Why it was given up."),
        }),
        "The attempt to switch without a pause.",
      ),
      failedTrial: optional(
        fields({ reason: required(words, "In one word."), message: required(words, "In plain words.") }),
        "For an automatic rollback, why the current version failed its trial.",
      ),
    }),
    "The change under way.",
  ),
  previous: optional(deployment, "What a rollback returns to."),
  trial: optional(time, "Set while a new version is watched: when it took over."),
  waitingSince: optional(time, "Since when the version on trial has waited for something, without a break."),
  restores: optional(z.array(words), "Digests of each `restoreFrom` with its `restoreNonce`, oldest first."),
  rejected: optional(
    fields({
      digest: required(words, "Of the spec, which is not tried again."),
      workers: optional(count, "The number of workers that was asked for with it."),
      reason: required(words, "In one word."),
      message: required(words, "In plain words."),
    }),
    "The spec that was refused or rolled back.",
  ),
  savepoint: optional(savepointUnderWay, "The savepoint under way."),
  unrecorded: optional(
    z.array(
      fields({
        id: required(words, "The savepoint's id."),
        request: optional(words, "The uid of the resource that asked for it."),
        status: required(savepointStatus, "Its outcome."),
      }),
    ),
    "Outcomes that no Savepoint resource shows yet.",
  ),
  lastScheduled: optional(time, "When `savepoints.schedule` was set, or last came due."),
  discard: optional(
    fields({
      paths: required(z.array(words), "The savepoints."),
      time: required(time, "When this attempt began."),
      failed: optional(z.boolean(), "The attempt failed, and is repeated later."),
      done: optional(z.boolean(), "The data is gone, and the records are next."),
    }),
    "Expired savepoints that are being deleted.",
  ),
  cleanedUp: optional(z.boolean(), "The cleanup of a deleted job has ended."),
  autoscaled: optional(count, "The number of workers that autoscaling chose."),
  warnings: optional(
    z.array(
      fields({
        condition: required(words, "The type of its condition."),
        reason: required(words, "In one word."),
        message: required(words, "In plain words."),
        deployment: required(count, "The last deployment that it was shown for."),
      }),
    ),
    "Workers' warnings of things that happened, which outlast their pods.",
  ),
  handled: optional(z.record(words, words), "The annotation values that were acted on."),
});

export const historyEntry = fields({
  deployment: required(count, "Its number."),
  time: required(time, "When it began."),
  cause: required(cause, "Why."),
  generation: required(count, "The generation of its spec."),
  image: required(words, "The worker image."),
  workers: required(count, "The number of pods."),
  outcome: required(z.enum(["InProgress", "Completed", "Refused", "RolledBack", "Superseded", "Failed"]), "Its end."),
  message: optional(words, "In plain words."),
  savepoint: optional(words, "The savepoint taken before it."),
  warm: optional(z.boolean(), "Its workers took over warm, and those before them ran on after that savepoint."),
});

export const taskSummary = fields({
  id: required(words, "Its pipeline, group and index."),
  worker: required(count, "The slot of the worker that runs it."),
  lag: required(count, "Records not yet read."),
  recordsIn: required(count, "Records read by this worker."),
  recordsOut: required(count, "Records written by this worker."),
  watermark: optional(z.number(), "Its event time, in epoch milliseconds."),
  heldBy: optional(words, "What holds its event time back."),
  checkpointAt: optional(z.number(), "The time of its newest checkpoint, in epoch milliseconds."),
});

const standbys = fields({
  wanted: required(count, "For all workers together."),
  warm: required(count, "Those that can take over without a restore."),
  behind: optional(count, "How far the slowest warm one is behind, in milliseconds, as of `updateTime`."),
  message: optional(words, "Why some are not warm."),
});

const verification = fields({
  deployment: required(count, "The deployment of the new version."),
  phase: required(
    z.enum(["Starting", "Comparing", "Held", "Passed", "Reported", "Promoted", "Refused", "Superseded"]),
    "How far it is, or how it ended.",
  ),
  startTime: optional(time, "Since when all the new workers compare."),
  compared: required(count, "Results of either version, a changed one counted once."),
  added: required(count, "Results that only the new version has."),
  missing: required(count, "Results that only the running version has."),
  changed: required(count, "Results whose fields differ."),
  uncompared: optional(z.array(words), "Outputs that cannot be compared, each with the reason."),
  message: optional(words, "Its finding, in plain words."),
});

export const jobStatus = fields({
  phase: optional(phase, "Where the job is in its life."),
  message: optional(words, "What it is doing or waiting for, in plain words."),
  observedGeneration: optional(count, "The generation that the operator last saw."),
  conditions: optional(
    annotate(z.array(condition), { "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"] }),
    "Ready: the present spec runs. RolledBack: an earlier one does, because the present one was refused or failed. Healthy: the diagnosis, as the dashboard gives it.",
  ),
  replicas: optional(count, "Worker pods of the current deployment."),
  readyWorkers: optional(count, "Those that are running their tasks."),
  workers: optional(words, "Ready workers out of those wanted, such as 2/3."),
  standbys: optional(standbys, "The hot standbys, if `spec.standbys` asks for any."),
  verification: optional(verification, "The latest comparison by `upgrade.verify`. It holds no records."),
  selector: optional(words, "The label selector of the worker pods."),
  taskCount: optional(count, "The job's tasks. Workers beyond this number have nothing to do."),
  restarts: optional(count, "How many failed workers were replaced."),
  lag: optional(count, "Records not yet read. Small changes show within a minute."),
  checkpointAge: optional(words, "A bound on the age of the stalest task's checkpoint, such as <20s or >5m."),
  lastCheckpointTime: optional(time, "The time of that checkpoint, as of `updateTime`."),
  tasks: optional(z.array(taskSummary), "The 256 tasks that are furthest behind, as of `updateTime`."),
  lastSavepoint: optional(savepointStatus, "The newest completed savepoint."),
  updateTime: optional(time, "When this status was written. It is not written while nothing changes."),
  history: optional(z.array(historyEntry), "The latest deployments, oldest first."),
  lifecycle: optional(lifecycle, "The operator's record of its intent, from which another replica goes on."),
});
