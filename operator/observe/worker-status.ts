import * as z from "zod/mini";
import { type EveryField, time, words } from "../../api/protocol/reported.js";
import { warning } from "../../api/protocol/watch.js";
import type {
  Following,
  SavepointProgress,
  TaskStatus,
  VerificationCounts,
  WaitReason,
  WorkerStatus,
} from "../../api/protocol/worker-protocol.js";

const count = z.catch(z.int().check(z.minimum(0), z.maximum(1e14)), 0);

/** A worker runs its user's image, so nothing that it says is taken on trust. */
export const workerStatus = z.object({
  deployment: z.number(),
  slot: z.number(),
  phase: z.enum(["starting", "standby", "refused", "running"]),
  refusal: z.optional(words),
  waitingFor: z.array(z.object({ reason: words, message: words } satisfies EveryField<WaitReason>)),
  warnings: z.optional(z.array(warning)),
  memoryWarning: z.optional(words),
  taskCount: z.optional(z.int()),
  tasks: z.array(
    z.object({
      id: words,
      pipeline: words,
      group: words,
      lag: count,
      recordsIn: count,
      recordsOut: count,
      watermark: time,
      heldBy: z.optional(words),
      endsAt: time,
      checkpointAt: time,
      keySample: z.optional(z.array(z.string())),
    } satisfies EveryField<TaskStatus>),
  ),
  busyRatio: z.catch(z.number(), 0),
  paused: z.boolean(),
  pinned: z.optional(z.boolean()),
  savepoint: z.optional(
    z.object({
      id: words,
      phase: z.enum(["capturing", "captured", "completed", "failed"]),
      path: words,
      message: z.optional(words),
    } satisfies EveryField<SavepointProgress>),
  ),
  following: z.optional(
    z.object({
      state: z.enum(["idle", "loading", "warm", "final", "cold"]),
      why: z.optional(words),
      behind: count,
    } satisfies EveryField<Following>),
  ),
  verification: z.optional(
    z.object({
      compared: count,
      added: count,
      missing: count,
      changed: count,
      uncompared: z.optional(z.array(words)),
    } satisfies EveryField<VerificationCounts>),
  ),
} satisfies EveryField<WorkerStatus>);
