// The admin and transaction calls that kafkajs encodes, with its names for their fields.
import type { ProducerIdentity } from "./requests.js";

type Topics<Partition> = readonly { readonly topic: string; readonly partitions: readonly Partition[] }[];
type InTransaction = ProducerIdentity & { readonly transactionalId: string };
export type Offsets = Topics<{ readonly partition: number; readonly offset: number }>;

export interface Outcome {
  readonly errorCode: number;
  readonly errorMessage?: string | null;
}

export interface Calls {
  GroupCoordinator: {
    /** Type 0 finds the coordinator of a group, type 1 that of a transactional id. */
    request: { groupId: string; coordinatorType: 0 | 1 };
    response: Outcome & { coordinator: { host: string; port: number } };
  };
  ListOffsets: {
    request: { isolationLevel: 0 | 1; topics: Topics<{ partition: number; timestamp: number }> };
    response: { responses: Topics<Outcome & { offset: string }> };
  };
  CreateTopics: {
    request: {
      topics: {
        topic: string;
        numPartitions: number;
        replicationFactor: number;
        configEntries: { name: string; value: string }[];
      }[];
      validateOnly: boolean;
      timeout: number;
    };
    response: { topicErrors: Outcome[] };
  };
  DeleteTopics: {
    request: { topics: readonly string[]; timeout: number };
    response: { topicErrors: (Outcome & { topic: string })[] };
  };
  DescribeConfigs: {
    request: { resources: { type: number; name: string; configNames: string[] }[] };
    response: { resources: (Outcome & { configEntries: { configName: string; configValue: string | null }[] })[] };
  };
  DeleteRecords: { request: { topics: Offsets; timeout: number }; response: { topics: Topics<Outcome> } };
  AddPartitionsToTxn: {
    request: InTransaction & { topics: Topics<number> };
    response: { errors: { topic: string; partitionErrors: Outcome[] }[] };
  };
  AddOffsetsToTxn: { request: InTransaction & { groupId: string }; response: Outcome };
  TxnOffsetCommit: {
    request: InTransaction & { groupId: string; topics: Offsets };
    response: { topics: Topics<Outcome> };
  };
  EndTxn: { request: InTransaction & { transactionResult: boolean }; response: Outcome };
  OffsetFetch: {
    request: { groupId: string; topics: Topics<{ partition: number }> };
    /** The offset is -1 where the group has none. */
    response: Outcome & { responses: Topics<Outcome & { offset: string }> };
  };
  OffsetCommit: {
    request: { groupId: string; groupGenerationId: -1; memberId: ""; topics: Offsets };
    response: { responses: Topics<Outcome> };
  };
}

/** The newest that kafkajs has. Kafka 4 still accepts each of them, and each answer begins with its throttle time. */
export const CALL_VERSIONS: Readonly<Record<keyof Calls, number>> = {
  GroupCoordinator: 2,
  ListOffsets: 3,
  CreateTopics: 3,
  DeleteTopics: 1,
  DescribeConfigs: 2,
  DeleteRecords: 1,
  AddPartitionsToTxn: 1,
  AddOffsetsToTxn: 1,
  TxnOffsetCommit: 1,
  EndTxn: 1,
  OffsetFetch: 4,
  OffsetCommit: 5,
};
