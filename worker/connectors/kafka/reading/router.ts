import { type Backoff, backoff } from "../../../../api/support/backoff.js";
import { Fatal, messageOf } from "../../../runtime/ports/errors.js";
import type { Cluster } from "../network/cluster.js";
import { Code, check, topicReplaced } from "../protocol/error-codes.js";
import type { TopicMetadata } from "../protocol/requests.js";
import type { Reader } from "./reader.js";

/** A leader that is cut off from its cluster goes on answering with nothing, so routes are checked even when they work. */
const RECHECK_MS = 30_000;
const RETRY: Backoff = { initialDelay: 10, maxDelay: 1000 };
/** One broker's metadata may lag, so a topic counts as gone only when it stays so. */
const GONE_AFTER_MS = 2_000;

/** Finds the leader of each reader's partition, with one metadata request for all of them. */
export class Router {
  private timer: NodeJS.Timeout | undefined;
  private dueAt = Number.POSITIVE_INFINITY;
  private looking = false;
  private attempt = 1;
  private closed = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly readers: ReadonlySet<Reader>,
    private readonly onRouted: () => void,
  ) {}

  welcome(): void {
    this.attempt = 1;
    this.lookIn(0);
  }

  /** Takes a reader off its route after a fault, and sees to it that it gets a new one. */
  divert(reader: Reader, error: unknown): void {
    if (error instanceof Fatal) reader.fail(error);
    else reader.interrupt(messageOf(error));
    this.lookIn(backoff(this.attempt, RETRY));
  }

  /** Called when a reader that had a problem is fetching again. */
  recovered(): void {
    if ([...this.readers].every(({ problem }) => problem === undefined)) this.attempt = 1;
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private lookIn(ms: number): void {
    const dueAt = performance.now() + ms;
    if (this.closed || this.looking || dueAt >= this.dueAt) return;
    clearTimeout(this.timer);
    this.dueAt = dueAt;
    this.timer = setTimeout(() => void this.look(), ms);
  }

  private async look(): Promise<void> {
    this.dueAt = Number.POSITIVE_INFINITY;
    const asked = new Set(this.readers);
    if (asked.size === 0) return;
    this.looking = true;
    try {
      const topics = await this.cluster.refresh([...new Set([...asked].map(({ at }) => at.topic))]);
      const byName = new Map(topics.map((topic) => [topic.name, topic]));
      for (const reader of asked) this.route(reader, byName.get(reader.at.topic));
    } catch (error) {
      for (const reader of asked) if (!reader.route) this.divert(reader, error);
    }
    this.looking = false;
    const readers = [...this.readers];
    if (readers.some(({ problem }) => problem)) this.attempt++;
    if (readers.some((reader) => !asked.has(reader))) this.lookIn(0);
    else this.lookIn(readers.every(({ route }) => route) ? RECHECK_MS : backoff(this.attempt, RETRY));
    this.onRouted();
  }

  private route(reader: Reader, topic: TopicMetadata | undefined): void {
    if (!this.readers.has(reader) || !topic) return;
    try {
      const error = replacement(reader, topic) ?? topic.error;
      check(error, `read topic ${topic.name}`);
      const { partition } = reader.at;
      reader.topicId = topic.id;
      const leader = this.cluster.leaderOf(topic, partition);
      reader.route = { leader, leaderEpoch: topic.leaders[partition].epoch, topicId: topic.id };
    } catch (error) {
      this.divert(reader, error);
    }
  }
}

/** An error code while the reader's topic seems to be gone. Throws once that is sure. */
function replacement(reader: Reader, topic: TopicMetadata): number | undefined {
  const gone = topic.error === Code.unknownTopic || (topic.error === Code.none && topic.id !== reader.topicId);
  if (reader.topicId === undefined || !gone) {
    reader.missingSince = undefined;
    return undefined;
  }
  reader.missingSince ??= performance.now();
  if (performance.now() - reader.missingSince < GONE_AFTER_MS) return Code.unknownTopic;
  throw topicReplaced(topic.name, topic.error === Code.none ? "deleted and made again" : "deleted");
}
