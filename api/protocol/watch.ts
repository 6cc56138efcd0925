/** What a worker tells the dashboard at `POST /watch`. As in the rest of the protocol, fields are only ever added. */
import * as z from "zod/mini";
import { type EveryField, time, words } from "./reported.js";
import type { Difference, Following, WaitReason, Warning } from "./worker-protocol.js";

/** Without any of its fields, the answer holds no record. */
export interface Question {
  /** The pipeline whose results are wanted. */
  pipeline?: string;
  /** The contract, symbol or other key whose records are wanted in full. */
  key?: string;
  /** Only the keys that hold this text are wanted, and `key`. */
  find?: string;
  /** The latest rejected and late records of every pipeline. */
  asides?: boolean;
  /** Examples of what a verification has found. */
  differences?: boolean;
  /** The operator asks the hot standbys too. */
  standbys?: boolean;
}

const amount = z.catch(z.number().check(z.minimum(0)), 0);

const input = z.object({
  name: words,
  topic: z.optional(words),
  read: amount,
  /** The time of its newest record. */
  highest: time,
  idle: z.boolean(),
  /** It is the one of the task's inputs that holds time back. */
  holds: z.boolean(),
  table: z.boolean(),
  /** Its records have a say in event time. */
  timed: z.boolean(),
});

const task = z.object({
  pipeline: words,
  group: words,
  index: amount,
  /** What its step of a stream does. */
  description: z.optional(words),
  /** The groups that send to it. */
  after: z.array(words),
  inputs: z.array(input),
  written: z.array(z.object({ output: words, count: amount })),
  watermark: time,
  /** Records apply as they arrive, so no partition holds time back. */
  inArrivalOrder: z.boolean(),
  keys: z.optional(amount),
  lag: z.optional(amount),
  stateBytes: z.optional(amount),
  checkpointAt: time,
  checkpointSeconds: z.optional(amount),
  checkpointBytes: z.optional(amount),
});

const pipeline = z.object({
  name: words,
  kind: words,
  outputs: z.array(words),
  outOfOrderness: amount,
  idleTimeout: amount,
  /** When it last rejected a record, and last met a late one. */
  rejectedAt: time,
  lateAt: time,
});

const seriesSample = z.object({
  key: words,
  variant: words,
  /** Its records since the sample began. */
  count: amount,
  sum: z.optional(words),
  /** The time of the first record in `sum`. */
  sumFrom: time,
  /** The latest, oldest first, as the JSON text that was written. */
  records: z.array(z.string()),
});

/** The names that lead to a field. Null stands for every item of a list or a map. */
const fieldPath = z.array(z.nullable(words));

/** What one worker holds of one output. No record of a series is left out between its first and its last. */
const outputSample = z.object({
  output: words,
  /** When the sample began, in epoch milliseconds. */
  since: amount,
  /** There may be more keys, or more that match, than `series` has. Any one of them can be asked for. */
  moreKeys: z.boolean(),
  /** It can be searched by key. An image that knows no search leaves this out. */
  searchable: z.optional(z.boolean()),
  /** The fields that are declared as times, and written as epoch milliseconds. */
  times: z.optional(z.array(fieldPath)),
  series: z.array(seriesSample),
});

const difference = z.object({
  pipeline: words,
  output: words,
  kind: z.enum(["added", "missing", "changed"]),
  key: z.nullable(words),
  fields: z.array(z.object({ path: words, committed: z.optional(words), next: z.optional(words) })),
} satisfies EveryField<Difference>);

/** What was passed over of one input for one reason, since the worker's process started. */
const skipped = z.object({
  pipeline: words,
  input: words,
  reason: words,
  count: amount,
  /** Where the last of it was. */
  last: words,
});

const following = z.object({
  state: z.enum(["idle", "loading", "warm", "final", "cold"]),
  why: z.optional(words),
  behind: amount,
} satisfies EveryField<Following>);

export const warning = z.object({
  condition: words,
  reason: words,
  message: words,
  sticky: z.optional(z.boolean()),
} satisfies EveryField<Warning>);

/** A worker runs its user's image, so the operator takes nothing of this on trust. */
export const workerReport = z.object({
  slot: amount,
  /** The worker's clock, with which its other times are compared. */
  now: z.number().check(z.minimum(0), z.maximum(8e15)),
  running: z.boolean(),
  waitingFor: z.array(z.object({ reason: words, message: words } satisfies EveryField<WaitReason>)),
  busyRatio: z.optional(amount),
  backpressureSeconds: z.optional(amount),
  failedCommits: z.optional(amount),
  checkpointInterval: z.optional(amount),
  /** When its tasks began to run. */
  runningSince: time,
  pipelines: z.array(pipeline),
  tasks: z.array(task),
  samples: z.array(outputSample),
  differences: z.optional(z.array(difference)),
  warnings: z.optional(z.array(warning)),
  skipped: z.optional(z.array(skipped)),
  following: z.optional(following),
});

export type WorkerReport = z.output<typeof workerReport>;
export type TaskReport = z.output<typeof task>;
export type InputReport = z.output<typeof input>;
export type PipelineReport = z.output<typeof pipeline>;
export type OutputSample = z.output<typeof outputSample>;
export type FieldPath = z.output<typeof fieldPath>;
export type SeriesSample = z.output<typeof seriesSample>;
