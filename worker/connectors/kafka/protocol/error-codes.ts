import { Fatal, Unavailable } from "../../../runtime/ports/errors.js";

/** The error codes that some caller treats in a way of its own. */
export const Code = {
  unknownServerError: -1,
  none: 0,
  offsetOutOfRange: 1,
  unknownTopic: 3,
  noLeader: 5,
  messageTooLarge: 10,
  batchTooLarge: 18,
  unknownMember: 25,
  topicDenied: 29,
  groupDenied: 30,
  topicExists: 36,
  invalidConfig: 40,
  invalidRequest: 42,
  policyViolation: 44,
  staleEpoch: 47,
  invalidTransactionState: 48,
  unknownProducerMapping: 49,
  concurrentTransactions: 51,
  notAttempted: 55,
  producerFenced: 90,
  unknownTransactionalId: 105,
} as const;

/** A fault that is expected to pass within moments, so the call is tried again. */
export class Passing extends Unavailable {
  constructor(
    reason: string,
    message: string,
    readonly code?: number,
  ) {
    super(reason, message);
  }
}

/** The request may or may not have reached the broker, and may still do so. */
export class ConnectionLost extends Passing {
  constructor(message: string) {
    super("BrokerUnreachable", message);
  }
}

/** A refusal that lasts until somebody or something acts. */
export class Refused extends Unavailable {
  constructor(
    reason: string,
    message: string,
    readonly code: number,
  ) {
    super(reason, message);
  }
}

type Meaning = readonly [lasts: "moments" | "until fixed" | "for ever", reason: string, words: string];

const LEADER_MOVING: Meaning = ["moments", "LeaderUnavailable", "the partition has no leader at present"];
const COORDINATOR_AWAY: Meaning = ["moments", "CoordinatorUnavailable", "its coordinator is not available at present"];
const FEW_REPLICAS: Meaning = ["moments", "NotEnoughReplicas", "fewer replicas are in sync than min.insync.replicas"];
const NO_TOPIC: Meaning = ["moments", "TopicMissing", "the topic or partition does not exist"];
const EPOCH_GONE: Meaning = ["until fixed", "TransactionAborted", "the producer's epoch is no longer current"];
const OUT_OF_STEP: Meaning = ["until fixed", "ProducerOutOfStep", "the broker has lost track of earlier writes"];
const BUSY: Meaning = ["moments", "BrokerBusy", "the broker did not finish in time"];

function denied(resource: string): Meaning {
  return ["until fixed", "NotAuthorized", `this user is not authorized. Grant it the ACL on the ${resource}`];
}

function never(words: string): Meaning {
  return ["for ever", "Refused", words];
}

const MEANINGS: Readonly<Record<number, Meaning>> = {
  [-1]: ["until fixed", "BrokerError", "the broker met an error that only its own log describes"],
  1: ["until fixed", "OffsetOutOfRange", "the offset is outside what the partition holds"],
  2: ["moments", "CorruptBatch", "the broker found a batch corrupt"],
  3: NO_TOPIC,
  5: LEADER_MOVING,
  6: LEADER_MOVING,
  7: BUSY,
  8: LEADER_MOVING,
  9: LEADER_MOVING,
  13: ["moments", "BrokerUnreachable", "the brokers cannot reach each other"],
  14: COORDINATOR_AWAY,
  15: COORDINATOR_AWAY,
  16: COORDINATOR_AWAY,
  17: never("that is not a valid topic name, or the topic is one of Kafka's own"),
  19: FEW_REPLICAS,
  20: FEW_REPLICAS,
  24: never("that is not a valid consumer group name"),
  29: denied("topic"),
  30: denied("consumer group"),
  31: denied("cluster"),
  32: ["until fixed", "ClockSkew", "this machine's clock is too far from the broker's"],
  35: never("the broker does not support the request"),
  37: never("the number of partitions is not valid"),
  38: ["until fixed", "NotEnoughBrokers", "there are fewer brokers than the replication factor"],
  40: never("the topic's configuration is not valid"),
  41: ["moments", "ControllerUnavailable", "the cluster has no controller at present"],
  42: never("the broker calls the request invalid"),
  44: never("a policy of the cluster or topic forbids it"),
  45: OUT_OF_STEP,
  47: EPOCH_GONE,
  48: ["until fixed", "TransactionAborted", "the transaction is no longer open"],
  49: ["until fixed", "TransactionAborted", "the transactional id has expired"],
  50: never("the transaction timeout is above the broker's transaction.max.timeout.ms. Lower one or raise the other"),
  51: ["moments", "TransactionPending", "the transaction before it is still being completed"],
  53: denied("transactional id"),
  55: ["moments", "BrokerBusy", "another part of the request failed"],
  56: ["moments", "BrokerStorageFailed", "the broker's disk has failed"],
  59: OUT_OF_STEP,
  73: never("the cluster has delete.topic.enable turned off"),
  74: LEADER_MOVING,
  75: LEADER_MOVING,
  76: never("the broker does not support the compression. Choose another"),
  78: LEADER_MOVING,
  87: never("the broker calls a record invalid"),
  89: BUSY,
  90: EPOCH_GONE,
  100: NO_TOPIC,
  103: NO_TOPIC,
};

/** The error for one of Kafka's codes. `action` completes "cannot …", and `detail` is the broker's own text. */
export function refusal(code: number, action: string, detail?: string | null): Error {
  const [lasts, reason, words] = MEANINGS[code] ?? ["until fixed", "BrokerError", `Kafka answered with error ${code}`];
  const message = `cannot ${action}: ${words}${detail ? ` (${detail})` : ""}`;
  if (lasts === "for ever") return new Fatal(message);
  return lasts === "moments" ? new Passing(reason, message, code) : new Refused(reason, message, code);
}

export function check(code: number, action: string, detail?: string | null): void {
  if (code !== Code.none) throw refusal(code, action, detail);
}

export function topicReplaced(topic: string, how: "deleted" | "deleted and made again"): Fatal {
  return new Fatal(
    `topic ${topic} was ${how} while the job was using it, so its offsets no longer mean the same records. ` +
      "Once the topic exists, set spec.restoreFrom to a savepoint that fits it, " +
      "or start empty with upgrade.mode: stateless",
  );
}
