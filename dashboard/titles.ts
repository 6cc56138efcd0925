import { SINK_SCHEMAS } from "../api/schema/sinks.js";

/** By how a wait's reason begins. The first match counts. */
const WAIT_TITLES: readonly (readonly [reason: RegExp, title: string])[] = [
  [/^StorageUnreachable/, "Checkpoint storage is unreachable"],
  [/^(Storage|Bucket|DiskFull)/, "Checkpoint storage is failing"],
  [/^TopicMissing/, "A topic is missing"],
  [/^GroupMissing/, "A consumer group is missing"],
  [/^(InputUnreadable|OffsetOutOfRange)/, "An input cannot be read"],
  [/^TokenUnavailable/, "No token to log in to Kafka with"],
  [/^AuthenticationFailed/, "Kafka refuses the login"],
  [/^NotAuthorized/, "Kafka denies access"],
  [/^(Broker|Tls|Leader|Coordinator|Controller|NotEnough|CorruptBatch|ClockSkew)/, "Kafka is failing"],
  [/^(Commit|Transaction|Producer)/, "Commits to Kafka are failing"],
  ...Object.values(SINK_SCHEMAS).map(({ title }) => [new RegExp(`^${title}`), `${title} is failing`] as const),
  [/^Registry/, "The schema registry is failing"],
  [/^Lookup/, "A lookup service is failing"],
  [/^Socket/, "The feed is disconnected"],
  [/^EarlierStateFound/, "An earlier job of this name left state"],
  [/^LastStateLost/, "The earlier job's last state is gone"],
  [/^Rehearsing/, "New workers are trying out the state"],
  [/^PodRefused/, "A worker's pod is refused"],
  [/^Unschedulable/, "No node can take a worker"],
  [/^ImageUnavailable/, "The image cannot be pulled"],
  [/^ConfigMissing/, "A Secret or ConfigMap is missing"],
  [/^Container/, "A worker's container does not start"],
  [/^WorkerUnreachable/, "A worker is unreachable"],
];

/** A newer worker may give a reason that is not known here. */
export function titleOf(reason: string): string {
  return WAIT_TITLES.find(([pattern]) => pattern.test(reason))?.[1] ?? `The job is waiting (${reason})`;
}

export function isWait(reason: string): boolean {
  return WAIT_TITLES.some(([pattern]) => pattern.test(reason));
}

/** Kubernetes gives such a reason only after it has tried, so there is no need to see whether it lasts. */
export function isFromKubernetes(reason: string): boolean {
  return /^(PodRefused|Unschedulable|ImageUnavailable|ConfigMissing|Container|WorkerUnreachable)/.test(reason);
}

/** Meanwhile a worker cannot know how many records are left to read. */
export function hidesLag(reason: string): boolean {
  return /Kafka|topic|input/.test(titleOf(reason));
}

/** By the type of the condition. */
const WARNING_TITLES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    DroppingRecords: "A large share of the records is set aside",
    GroupOffsetsMissing: "The consumer group had no offset for a partition",
    IdleWorkers: "Some workers have no task",
    MemoryLow: "A worker is low on memory",
    Nondeterministic: "A recovery computed other results than were committed",
    OperatorFault: "The operator left out a step",
    RecordsWaiting: "Many records wait for the watermark",
    RedisKeysStale: "Some Redis keys do not hold the job's results",
    RestoredOlderState: "The job started from an older savepoint",
    ResultsDoNotFit: "Some results do not fit their schema or table",
    ResultsTooLarge: "Some results were too large to write",
    RewindIgnored: "The rewind is ignored",
    SkippedInput: "Some input was skipped",
    StartedEmpty: "The job started without an earlier job's state",
    StateKept: "A rollback or rewind was given up",
    TableMismatch: "A table does not match its output",
    Throttled: "A Kafka quota holds the job back",
    VersionedBucket: "The bucket keeps deleted checkpoints",
  }),
);

export function warningTitle(condition: string): string {
  return WARNING_TITLES.get(condition) ?? `A worker warns of ${condition}`;
}
