import * as z from "zod/mini";
import { defaulted, fields, list, optional, required, withRules } from "./fields.js";
import { duration, durationOrZero, flag, integer, matching, pipelineName, timeZone } from "./scalars.js";

export const workerCount = integer(1, 1024);

const verify = fields({
  duration: optional(duration, "How long the results are compared. `2m`, if left out."),
  onDifference: optional(
    z.enum(["refuse", "report", "hold"]),
    "If results differ: `refuse` (if left out) keeps the old version, `report` upgrades with a warning, and `hold` waits for `streamjob promote`.",
  ),
  ignore: optional(
    list(matching(/^[^.\s]+(\.[^.]+)+$/, "pipeline.output or pipeline.output.field", 256), 0, 256),
    "Outputs or fields that may differ, as `pipeline.output` or `pipeline.output.field.path`. The pipeline may be `*`.",
  ),
});

export const upgrade = fields({
  mode: defaulted(
    z.enum(["savepoint", "lastState", "stateless"]),
    "savepoint",
    "What a changed spec starts from: a new savepoint, the newest checkpoints, or no state.",
  ),
  timeout: defaulted(
    duration,
    "2m",
    "How long a new version has to become healthy, and how long the operator then watches it for failures.",
  ),
  rollback: defaulted(flag, true, "Return to the previous spec when the new one fails."),
  dropState: defaulted(
    list(pipelineName, 0, 256),
    [],
    "Pipelines whose state an upgrade may drop, because they were removed or their state no longer fits.",
  ),
  verify: optional(verify, "Compare a new version's results with the running one's before it takes over."),
});

export const restart = withRules(
  fields({
    attempts: defaulted(
      integer(0, 1_000_000),
      5,
      "How many failures in a row are retried. An eviction counts only if the pod exceeded its own limits.",
    ),
    delay: defaulted(durationOrZero, "5s", "The wait before a failed worker is replaced."),
    maxDelay: optional(duration, "If set, `delay` doubles with each failure in a row, up to this."),
    unlimited: optional(flag, "Retry for ever, whatever `attempts` says. A fatal error still stops the job."),
    resetAfter: defaulted(duration, "10m", "After this long without a failure, the count starts again."),
    hungAfter: defaulted(duration, "60s", "A worker that answers no probe for this long is replaced."),
  }),
  { field: "maxDelay", message: "expected at least delay", holds: ({ delay, maxDelay = delay }) => delay <= maxDelay },
);

export const savepoints = fields({
  schedule: optional(
    matching(/^(@[a-z]+|\S+( +\S+){4,5})$/, 'a cron expression such as "0 * * * *"', 128),
    "When to take savepoints, as a cron expression. A sixth field in front gives seconds.",
  ),
  timeZone: defaulted(timeZone, "UTC", "The time zone of `schedule`."),
  keep: defaulted(integer(1, 1000), 10, "How many scheduled savepoints are kept. As many from upgrades are kept too."),
  maxAge: optional(
    duration,
    "Scheduled savepoints and those from upgrades are deleted at this age, except for the newest.",
  ),
  timeout: defaulted(duration, "2m", "A savepoint that takes longer has failed."),
});

export const autoscaling = withRules(
  fields({
    min: defaulted(workerCount, 1, "The fewest workers."),
    max: required(workerCount, "The most workers."),
    targetBusyPercent: defaulted(integer(10, 90), 70, "The share of its time that a worker should spend working."),
    maxLag: defaulted(integer(0, 1_000_000_000), 10_000, "More unread records than this count as falling behind."),
    scaleUpAfter: defaulted(duration, "1m", "How long the job must be overloaded before workers are added."),
    scaleDownAfter: defaulted(duration, "10m", "How long it must be underused before workers are removed."),
  }),
  { field: "max", message: "expected at least min", holds: ({ min, max }) => min <= max, cel: "self.min <= self.max" },
);
