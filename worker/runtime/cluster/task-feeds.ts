import type { Hindrance } from "../../../api/worker-protocol.js";
import type { Placement } from "../plan/plan.js";
import type { TopicPartition } from "../ports/broker.js";
import type { LookupService } from "../ports/lookups.js";
import { MAX_FRAME_BYTES } from "../task/frames.js";
import type { Answers } from "../task/input-reader.js";
import type { Task } from "../task/task.js";
import type { Source } from "../task/watermarks.js";
import { Feed } from "./feed.js";
import { hindrance } from "./hindrance.js";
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
      const onChange = (): void => {
        feed?.look(Date.now());
        this.onChange();
      };
      feed = source ? this.openInput(source, onChange) : this.openInbox(onChange);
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

  /** A reader whose queue is full fetches nothing, and so does not see its backlog grow. */
  async lookAtEnds(notSeenSince: number): Promise<void> {
    for (const [source, { lag, sightings }] of [...this.feeds]) {
      if (lag === 0 || sightings.lookedAt >= notSeenSince) continue;
      const bounds = await this.attempt.connections.broker.bounds(this.partitionOf(source)).catch(() => undefined);
      if (bounds) sightings.add(bounds.stable, Date.now());
    }
  }

  isCatchingUp(now: number): boolean {
    for (const { sightings, position } of this.feeds.values()) if (sightings.isCatchingUp(position, now)) return true;
    return false;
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

  private partitionOf(source: Source | undefined): TopicPartition {
    const { pipeline, group, index: partition } = this.at;
    if (source) return { topic: source.state.topic?.name ?? "", partition };
    return { topic: this.attempt.names.groupTopic(pipeline.name, group, "inbox"), partition };
  }

  private openInput(source: Source, onChange: () => void): Feed {
    const { connections } = this.attempt;
    const { input, state } = source;
    const reader = connections.broker.read(this.partitionOf(source), state.position, onChange);
    const avro = pipelineNamed(this.attempt, this.at.pipeline.name).spec.inputs[input.name]?.format === "avro";
    return new Feed(avro ? connections.avroReader(reader, onChange) : reader, state.position);
  }

  private openInbox(onChange: () => void): Feed {
    const { broker } = this.attempt.connections;
    const position = this.task.inbox?.state.position ?? 0;
    const options = { maxRecordBytes: MAX_FRAME_BYTES };
    return new Feed(broker.read(this.partitionOf(undefined), position, onChange, options), position);
  }
}
