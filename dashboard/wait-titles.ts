import { SINK_SCHEMAS } from "../api/schema/sinks.js";

/** By how a wait's reason begins. The first match counts. */
const TITLES: readonly (readonly [reason: RegExp, title: string])[] = [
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
  return TITLES.find(([pattern]) => pattern.test(reason))?.[1] ?? `The job is waiting (${reason})`;
}
