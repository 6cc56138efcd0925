import { createHash } from "node:crypto";
import type { JobIdentity } from "../../../../api/protocol/worker-protocol.js";
import type { GroupPlan, Placement } from "../../plan/plan.js";
import type { TopicPartition } from "../../ports/broker.js";

const LONGEST_TOPIC = 249;

/** What a job calls its things in Kafka and in its store. Stored state is found by these, so they never change. */
export class Names {
  /** Begins every name in Kafka, so that one ACL covers them. */
  private readonly job: string;
  /** The id of this job. One that is made again under the same name has another. */
  readonly incarnation: string;
  /** Begins the topics that go with its checkpoints. */
  readonly internalTopics: string;
  /** Holds all that is stored under the job's name, by any incarnation. */
  readonly home: string;
  /** Its checkpoints and plans. */
  readonly folder: string;
  readonly savepoints: string;
  /** Beside the savepoints, as that folder is all that outlives a job. */
  readonly incarnations: string;

  /** @param stateUid The uid of the earlier job whose checkpoints and topics it has adopted, if it has. */
  constructor(
    { namespace, name, uid }: JobIdentity,
    readonly stateUid: string = uid,
  ) {
    this.job = `streamjob.${namespace}.${name}.`;
    this.incarnation = incarnationId(uid);
    this.internalTopics = `${this.job}${incarnationId(stateUid)}.`;
    this.home = `${namespace}/${name}`;
    this.folder = `${this.home}/${stateUid}`;
    this.savepoints = `${this.home}/savepoints`;
    this.incarnations = `${this.savepoints}/.incarnations`;
  }

  transactionalId(deployment: number, slot: number): string {
    return `${this.job}${this.stateUid}.${deployment}.${slot}`;
  }

  get consumerGroup(): string {
    return `${this.job}inputs`;
  }

  /** Where `rejected` or `late` records go unless the manifest says otherwise. */
  sideOutputTopic(output: string): string {
    return `${this.job}${output}`;
  }

  /** Empty. It shows that a job has run, where all its other topics are named after its predecessor. */
  get resumedTopic(): string {
    return `${this.internalTopics}resumed`;
  }

  get progressTopic(): string {
    return `${this.internalTopics}progress`;
  }

  get timeTopic(): string {
    return `${this.internalTopics}time`;
  }

  journal({ pipeline, group, index }: Placement): TopicPartition {
    return { topic: this.groupTopic(pipeline.name, group, "journal"), partition: index };
  }

  groupTopic(pipeline: string, group: GroupPlan, use: "journal" | "inbox"): string {
    const [name, suffix] = [`${pipeline}.${group.name}`, `.${group.formed}.${use}`];
    const fits = this.internalTopics.length + name.length + suffix.length <= LONGEST_TOPIC;
    return `${this.internalTopics}${fits ? name : shortHash(name)}${suffix}`;
  }

  /** Holds the id that Kafka gave one of the job's own topics. */
  topicId(topic: string): string {
    return `${this.folder}/topics/${topic}`;
  }

  /** Names a deployment before which all are fenced. A stale value only makes for more fencing. */
  get fenced(): string {
    return `${this.folder}/fenced`;
  }

  get checkpoints(): string {
    return `${this.folder}/checkpoints`;
  }

  groupFolder(pipeline: string, group: GroupPlan): string {
    return `${this.checkpoints}/${pipeline}/${group.name}.${group.formed}`;
  }

  savepoint(id: string): string {
    return `${this.savepoints}/${id}-${this.incarnation}`;
  }

  tombstone(incarnation: string): string {
    return `${this.incarnations}/${incarnation}.tombstone`;
  }
}

/** All that the name of a savepoint or a topic tells of the job that made it. */
export function incarnationId(uid: string): string {
  return shortHash(uid);
}

function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 8);
}
