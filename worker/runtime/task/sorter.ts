import type { Subscription } from "../../sdk/graph.js";
import type { Key } from "../../sdk/scope.js";
import { SortedSet } from "../../sdk/sorted-set.js";
import { windowStart } from "../../sdk/time.js";
import { Heap } from "../state/heap.js";
import type { Delivery } from "./arrival.js";
import { BUCKET_MS, Bucket, type Lane, noDelivery } from "./bucket.js";
import { packerOf, WHOLE } from "./packer.js";

/** About what a waiting record takes beside its encoded size: its row, and its part of a bucket. */
export const WAITING_OVERHEAD = 192;

/** Emptied buckets are used again, as long as they and their number are small. */
const MOST_SPARES = 64;
const LARGEST_SPARE = 4096;
/** Records that are a little out of order go to the last few buckets. A power of two. */
const RECENT_BUCKETS = 16;

/** The record that holds an identity. */
type Holder = Pick<Delivery, "partition" | "time" | "record">;

/** Holds records until time has passed them, and gives them back by time, then priority, partition, input and arrival. */
export class Sorter {
  size = 0;
  /** The records' encoded sizes, each with `WAITING_OVERHEAD`. */
  bytes = 0;
  private readonly lanes: readonly Lane[];
  private readonly buckets = new Map<number, Bucket>();
  private readonly byTime = new Heap<Bucket>((a, b) => a.start < b.start);
  private readonly recent = new Array<Bucket | undefined>(RECENT_BUCKETS).fill(undefined);
  private readonly spares: Bucket[] = [];
  private readonly taken = noDelivery();
  /** By the end of a grain, then by key and identity. */
  private readonly identities = new Map<number, Map<Key, Map<string, Holder>>>();
  private readonly identityEnds = new SortedSet<number>();

  constructor(subscriptions: readonly Subscription[]) {
    const byName = subscriptions.toSorted((a, b) => (a.source.name < b.source.name ? -1 : 1));
    this.lanes = byName.map(({ source, handler: { priority = 0 } }, number) => {
      const packer = source.kind === "input" && !source.lookup ? packerOf(source.type) : WHOLE;
      const compare = source.kind === "channel" ? source.ties?.compare : undefined;
      return { number, source: source.name, packer, priority, compare };
    });
  }

  /** The time of the next record if that is before `limit`, or else infinity. */
  nextBefore(limit: number): number {
    const bucket = this.byTime.first();
    const time = bucket !== undefined && bucket.start < limit ? bucket.nextTime : Number.POSITIVE_INFINITY;
    return time < limit ? time : Number.POSITIVE_INFINITY;
  }

  /** `delivery` is copied. A record from a checkpoint may have other fields than are declared now, so it stays `whole`. */
  add(delivery: Delivery, whole: boolean, encodedBytes = 0): void {
    const { lanes } = this;
    let number = 0;
    while (lanes[number].source !== delivery.source) number++;
    const bucket = this.bucketAt(delivery.time);
    bucket.add(delivery, lanes[number], whole);
    bucket.bytes += encodedBytes + WAITING_OVERHEAD;
    this.bytes += encodedBytes + WAITING_OVERHEAD;
    this.size++;
  }

  /** Adds the record unless one with its identity came first in the grain up to `end`. Returns false if either of them had to go. */
  addDistinct(delivery: Delivery, identity: string, end: number, encodedBytes: number): boolean {
    const { partition, time, record } = delivery;
    if (!this.identities.has(end)) this.identityEnds.add(end);
    const byKey = getOrAdd(this.identities, end);
    const holders = getOrAdd(byKey, delivery.key);
    const name = `${delivery.source} ${identity}`;
    const rival = holders.get(name);
    // Between partitions there is no first to arrive, so the lowest wins, whichever was fetched first.
    if (rival && rival.partition <= partition) return false;
    if (rival) this.withdraw(rival);
    holders.set(name, { partition, time, record });
    this.add(delivery, true, encodedBytes);
    return !rival;
  }

  /** The record that `nextBefore` found. It is valid until the next call. */
  take(): Delivery {
    const bucket = this.byTime.first() as Bucket;
    bucket.take(this.taken);
    this.noteRemoval(bucket);
    return this.taken;
  }

  /** No record can arrive any more for a grain that ends at or before `time`. */
  forgetIdentities(time: number): void {
    const ends = this.identityEnds;
    for (let end = ends.lowest; end !== undefined && end <= time; end = ends.lowest) {
      ends.delete(end);
      this.identities.delete(end);
    }
  }

  /** Adding them in this order gives the same sorter. They are made one by one, so it must not change meanwhile. */
  *waiting(): Generator<Delivery> {
    for (const bucket of this.buckets.values()) yield* bucket.waiting();
  }

  private bucketAt(time: number): Bucket {
    const start = windowStart(time, BUCKET_MS);
    const place = (start / BUCKET_MS) & (RECENT_BUCKETS - 1);
    const recent = this.recent[place];
    if (recent !== undefined && recent.start === start) return recent;
    const bucket = this.buckets.get(start) ?? this.open(start);
    this.recent[place] = bucket;
    return bucket;
  }

  private open(start: number): Bucket {
    const bucket = this.spares.pop() ?? new Bucket(this.lanes);
    bucket.start = start;
    this.buckets.set(start, bucket);
    this.byTime.place(bucket);
    return bucket;
  }

  private withdraw({ time, record }: Holder): void {
    const bucket = this.buckets.get(windowStart(time, BUCKET_MS));
    if (bucket?.withdraw(record)) this.noteRemoval(bucket);
  }

  private noteRemoval(bucket: Bucket): void {
    this.size--;
    if (!bucket.empty) return;
    this.buckets.delete(bucket.start);
    this.byTime.remove(bucket);
    this.recent[(bucket.start / BUCKET_MS) & (RECENT_BUCKETS - 1)] = undefined;
    this.bytes -= bucket.bytes;
    bucket.clear();
    if (this.spares.length < MOST_SPARES && bucket.capacity <= LARGEST_SPARE) this.spares.push(bucket);
  }
}

function getOrAdd<K, A, B>(maps: Map<K, Map<A, B>>, key: K): Map<A, B> {
  let map = maps.get(key);
  if (!map) {
    map = new Map();
    maps.set(key, map);
  }
  return map;
}
