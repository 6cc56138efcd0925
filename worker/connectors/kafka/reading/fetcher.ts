import { setTimeout as sleep } from "node:timers/promises";
import { MAX_RECORD_BYTES } from "../../../runtime/ports/batch.js";
import type { ReadOptions, TopicPartition } from "../../../runtime/ports/broker.js";
import { OffsetGone } from "../../../runtime/ports/errors.js";
import { bounds } from "../admin.js";
import type { Cluster } from "../network/cluster.js";
import { nameOf } from "../network/connection.js";
import { Code, check } from "../protocol/error-codes.js";
import { type Fetched, type FetchedPartition, type FetchPosition, fetch } from "../protocol/requests.js";
import { Reader, type ReaderHost, type Route } from "./reader.js";
import { Router } from "./router.js";
import { SpareBuffers } from "./spare-buffers.js";

const KIB = 1024;
const TOTAL_AHEAD_BYTES = 32 * KIB * KIB;
const MAX_SHARE_BYTES = KIB * KIB;
const MIN_SHARE_BYTES = 16 * KIB;
const RESPONSE_BYTES = 4 * KIB * KIB;
const LONG_WAIT_MS = 500;
const SHORT_WAIT_MS = 20;
/** Fetches that bring little begin this far apart, or a trickle of small batches would cost one for each. */
const TRICKLE_MS = 10;

/** An answer that takes this much longer than it may wait is overdue. */
const OVERDUE_MS = 500;
/** A response that a quota refused is asked for at half the size, and grows back by this factor with each full one. */
const REGROWTH = 1.1;

type FetchLane = "poll" | "catch-up";

/** The fetching from one broker. */
interface Fetches {
  /** How long each fetch in flight may wait there. */
  readonly inFlight: Map<FetchLane, number>;
  /** How many of them are overdue, or wait out a throttle time. Meanwhile no other begins. */
  stalled: number;
  responseBytes: number;
}

interface Ask {
  readonly reader: Reader;
  readonly route: Route;
}

/**
 * Fetches for all readers, with one long poll for each broker. A poll cannot be called back, so a reader that turns up
 * while one is waiting is served by short fetches on a second connection, until the next poll takes it in.
 */
export class Fetcher implements ReaderHost {
  readonly spares = new SpareBuffers();
  /** Those served longest ago come first, and Kafka fills a response in that order. */
  private readonly readers = new Set<Reader>();
  private readonly byBroker = new Map<string, Fetches>();
  private readonly router: Router;
  private woken = false;
  /** How many fetches have begun. */
  private begun = 0;

  constructor(private readonly cluster: Cluster) {
    this.router = new Router(cluster, this.readers, () => this.wake());
  }

  get share(): number {
    return Math.max(MIN_SHARE_BYTES, Math.min(MAX_SHARE_BYTES, Math.floor(TOTAL_AHEAD_BYTES / this.readers.size)));
  }

  open(at: TopicPartition, offset: number, onChange: () => void, options?: ReadOptions): Reader {
    const reader = new Reader(
      this,
      at,
      offset,
      options?.maxRecordBytes ?? MAX_RECORD_BYTES,
      onChange,
      options?.metadata,
    );
    reader.lastFetchedEpoch = options?.lastFetchedEpoch;
    this.readers.add(reader);
    this.router.welcome();
    return reader;
  }

  remove(reader: Reader): void {
    this.readers.delete(reader);
    this.wake(); // the others' share has grown
  }

  wake(): void {
    if (this.woken) return;
    this.woken = true;
    queueMicrotask(() => {
      this.woken = false;
      this.dispatch();
    });
  }

  close(): void {
    this.router.close();
    for (const reader of this.readers) reader.close();
  }

  private dispatch(): void {
    const byLeader = new Map<string, Ask[]>();
    for (const reader of this.readers) {
      const { route } = reader;
      if (!route || reader.fetching || !reader.hasRoom) continue;
      const name = nameOf(route.leader);
      const asks = byLeader.get(name) ?? [];
      byLeader.set(name, asks);
      asks.push({ reader, route });
    }
    for (const [name, asks] of byLeader) {
      const fetches = this.byBroker.get(name) ?? { inFlight: new Map(), stalled: 0, responseBytes: RESPONSE_BYTES };
      this.byBroker.set(name, fetches);
      if (fetches.stalled > 0) {
        for (const { reader } of asks) reader.doubtEnd();
        continue;
      }
      const { inFlight } = fetches;
      const lane = inFlight.has("poll") ? "catch-up" : "poll";
      if (lane === "catch-up" && (inFlight.has(lane) || inFlight.get("poll") !== LONG_WAIT_MS)) continue;
      const chosen = onePlaceForEachPartition(asks);
      if (chosen.length < asks.length) this.wake();
      // A reader that does not know its end yet must hear of it at once, even if there is nothing to read.
      const isNew = chosen.some(({ reader }) => reader.end === undefined);
      const waitMs = isNew ? 0 : inFlight.size > 0 ? SHORT_WAIT_MS : LONG_WAIT_MS;
      inFlight.set(lane, waitMs);
      void this.fetch(fetches, lane, chosen, waitMs).then(() => {
        inFlight.delete(lane);
        this.wake();
      });
    }
  }

  private async fetch(fetches: Fetches, lane: FetchLane, asks: Ask[], waitMs: number): Promise<void> {
    const { leader } = asks[0].route;
    const began = performance.now();
    let isTrickle = false;
    let isStalled = false;
    const stall = (): void => {
      if (!isStalled) fetches.stalled++;
      isStalled = true;
      for (const { reader } of asks) reader.doubtEnd();
      this.wake();
    };
    const overdue = setTimeout(stall, waitMs + OVERDUE_MS);
    this.begun++;
    for (const { reader } of asks) {
      reader.fetching = true;
      reader.lastFetch = this.begun;
    }
    const byPartition = groupByPartition(asks);
    try {
      const positions = [...byPartition.values()].map(([ask]) => this.fetchPositionOf(ask));
      const connection = this.cluster.connection(leader, lane);
      const answer = await connection.send(fetch(positions, waitMs, fetches.responseBytes));
      clearTimeout(overdue);
      check(answer.error, `fetch from ${nameOf(leader)}`);
      isTrickle = waitMs > 0 && answer.partitions.every(({ records }) => records.length < MIN_SHARE_BYTES / 2);
      fetches.responseBytes = nextResponseBytes(fetches.responseBytes, answer);
      await this.deliverAll(byPartition, answer);
      if (connection.throttledFor > 0) {
        stall();
        await connection.waitOutThrottle();
      }
    } catch (error) {
      clearTimeout(overdue);
      for (const { reader } of asks) this.router.divert(reader, error);
    }
    if (isStalled) fetches.stalled--;
    const early = began + TRICKLE_MS - performance.now();
    if (isTrickle && early >= 1) await sleep(early);
    for (const { reader } of asks) reader.fetching = false;
  }

  private fetchPositionOf({ reader, route }: Ask): FetchPosition {
    const { topic, partition } = reader.at;
    const { topicId, leaderEpoch } = route;
    const { offset, lastFetchedEpoch } = reader;
    return { topic, partition, topicId, leaderEpoch, offset, lastFetchedEpoch, maxBytes: this.share };
  }

  private async deliverAll(byPartition: ReadonlyMap<string, Ask[]>, { partitions }: Fetched): Promise<void> {
    const answers = new Map(partitions.map((fetched) => [`${fetched.topicId} ${fetched.partition}`, fetched]));
    for (const [key, asks] of byPartition) if (!answers.has(key)) for (const { reader } of asks) reader.doubtEnd();
    for (const [key, fetched] of answers) {
      for (const { reader } of byPartition.get(key) ?? [])
        if (this.readers.has(reader)) await this.deliver(reader, fetched);
    }
  }

  private async deliver(reader: Reader, fetched: FetchedPartition): Promise<void> {
    try {
      if (fetched.error === Code.offsetOutOfRange) void this.confirmGone(reader);
      check(fetched.error, `read ${reader.at.topic} partition ${reader.at.partition}`);
      const hadProblem = reader.problem !== undefined;
      if ((await reader.accept(fetched)) && this.readers.delete(reader)) this.readers.add(reader);
      if (hadProblem) this.router.recovered();
    } catch (error) {
      this.router.divert(reader, error);
    }
  }

  /** If the bounds cannot be had, or hold the offset after all, the next fetch tries again. */
  private async confirmGone(reader: Reader): Promise<void> {
    const { at, offset } = reader;
    const held = await bounds(this.cluster, at).catch(() => undefined);
    if (!held || reader.offset !== offset || (offset >= held.start && offset <= held.end)) return;
    reader.fail(new OffsetGone(at.topic, at.partition, offset, held.start, held.end));
  }
}

/** Kafka refuses the whole of a response that would be over the quota, so a large one may never get through. */
function nextResponseBytes(before: number, { partitions }: Fetched): number {
  if (partitions.length === 0) return Math.max(MIN_SHARE_BYTES, before >> 1);
  const brought = partitions.reduce((sum, { records }) => sum + records.length, 0);
  return Math.min(RESPONSE_BYTES, Math.max(before, Math.ceil(brought * REGROWTH)));
}

function keyOf({ reader, route }: Ask): string {
  return `${route.topicId} ${reader.at.partition}`;
}

function groupByPartition(asks: readonly Ask[]): Map<string, Ask[]> {
  const groups = new Map<string, Ask[]>();
  for (const ask of asks) {
    const key = keyOf(ask);
    const group = groups.get(key) ?? [];
    groups.set(key, group);
    group.push(ask);
  }
  return groups;
}

/** A fetch can name a partition once. Its readers take turns, and those at the same place share an answer. */
function onePlaceForEachPartition(asks: readonly Ask[]): Ask[] {
  return [...groupByPartition(asks).values()].flatMap((rivals) => {
    const { reader: next } = rivals.reduce((a, b) => (b.reader.lastFetch < a.reader.lastFetch ? b : a));
    return rivals.filter(
      ({ reader }) => reader.offset === next.offset && reader.lastFetchedEpoch === next.lastFetchedEpoch,
    );
  });
}
