import type { Hindrance } from "../../../api/worker-protocol.js";
import type { Placement } from "../plan/plan.js";
import type { LookupService } from "../ports/lookups.js";
import { MAX_FRAME_BYTES } from "../task/frames.js";
import type { Answers } from "../task/input-reader.js";
import type { Task } from "../task/task.js";
import type { Source } from "../task/watermarks.js";
import { Feed } from "./feed.js";
import { type Attempt, pipelineNamed } from "./job.js";
import type { Outlets } from "./outlets.js";

/** A task's ways in from Kafka, each opened on first use where the task stands. A replay and the live run share them. */
export class TaskFeeds {
  /** Called when there may be more to read. */
  onChange: () => void = () => {};
  private readonly feeds = new Map<Source | undefined, Feed>();
  private readonly services = new Set<LookupService>();

  constructor(
    private readonly attempt: Attempt,
    private readonly at: Placement,
    private readonly task: Task,
    private readonly outlets: Outlets,
  ) {}

  /** Without a source: the inbox. */
  of(source: Source | undefined): Feed {
    let feed = this.feeds.get(source);
    if (!feed) {
      feed = source ? this.openInput(source) : this.openInbox();
      this.feeds.set(source, feed);
    }
    return feed;
  }

  /** After the source was told to start elsewhere. */
  forget(source: Source): void {
    this.feeds.get(source)?.reader.close();
    this.feeds.delete(source);
  }

  answers({ input }: Source, urls: readonly string[]): Promise<Answers> {
    if (!input.lookup || urls.length === 0) return Promise.resolve(new Map());
    const service = this.outlets.lookups(input.lookup);
    this.services.add(service);
    return service.answers(urls, (body) => this.task.readers.get(input.name)?.decodeAnswer(body));
  }

  get lag(): number {
    return [...this.feeds.values()].reduce((sum, feed) => sum + feed.lag, 0);
  }

  get hindrances(): Hindrance[] {
    return [
      ...[...this.feeds.values()].flatMap(({ reader }) => hindrance("InputUnreadable", reader.problem)),
      ...[...this.services].flatMap((service) => hindrance("LookupFailing", service.problem)),
    ];
  }

  close(): void {
    for (const feed of this.feeds.values()) feed.reader.close();
  }

  private openInput({ input, state }: Source): Feed {
    const { connections } = this.attempt;
    const onChange = (): void => this.onChange();
    const reader = connections.broker.read(
      { topic: state.topic?.name ?? "", partition: this.at.index },
      state.position,
      onChange,
    );
    const avro = pipelineNamed(this.attempt, this.at.pipeline.name).spec.inputs[input.name]?.format === "avro";
    return new Feed(avro ? connections.avroReader(reader, onChange) : reader, state.position);
  }

  private openInbox(): Feed {
    const { pipeline, group, index } = this.at;
    const at = { topic: this.attempt.names.groupTopic(pipeline.name, group, "inbox"), partition: index };
    const position = this.task.inbox?.state.position ?? 0;
    const options = { maxRecordBytes: MAX_FRAME_BYTES };
    return new Feed(
      this.attempt.connections.broker.read(at, position, () => this.onChange(), options),
      position,
    );
  }
}

export function hindrance(reason: string, message: string | undefined): Hindrance[] {
  return message === undefined ? [] : [{ reason, message }];
}
