import { createHash } from "node:crypto";
import type { JobIdentity } from "../../../../api/protocol/worker-protocol.js";
import type { GroupPlan } from "../../plan/plan.js";

const LONGEST_TOPIC = 249;

/** What a job calls its things in Kafka and in its store. Stored state is found by these, so they never change. */
export class Names {
  /** Begins every name in Kafka, so that one ACL covers them. */
  private readonly job: string;
  private readonly shortUid: string;
  /** Begins the topics that belong to this life of the job, and go with it. */
  readonly internalTopics: string;
  /** Its checkpoints and plans. A job made again under the same name has another uid, and so finds none. */
  readonly folder: string;
  readonly savepoints: string;

  constructor(private readonly identity: JobIdentity) {
    const { namespace, name, uid } = identity;
    this.job = `streamjob.${namespace}.${name}.`;
    this.shortUid = shortHash(uid);
    this.internalTopics = `${this.job}${this.shortUid}.`;
    this.folder = `${namespace}/${name}/${uid}`;
    this.savepoints = `${namespace}/${name}/savepoints`;
  }

  transactionalId(deployment: number, slot: number): string {
    return `${this.job}${this.identity.uid}.${deployment}.${slot}`;
  }

  get consumerGroup(): string {
    return `${this.job}inputs`;
  }

  /** Where `rejected` or `late` records go unless the manifest says otherwise. */
  sideOutputTopic(output: string): string {
    return `${this.job}${output}`;
  }

  get progressTopic(): string {
    return `${this.internalTopics}progress`;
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

  get checkpoints(): string {
    return `${this.folder}/checkpoints`;
  }

  groupFolder(pipeline: string, group: GroupPlan): string {
    return `${this.checkpoints}/${pipeline}/${group.name}.${group.formed}`;
  }

  savepoint(id: string): string {
    return `${this.savepoints}/${id}-${this.shortUid}`;
  }
}

function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 8);
}
