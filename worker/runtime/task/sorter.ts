import type { Key } from "../../sdk/scope.js";
import { SortedSet } from "../../sdk/sorted-set.js";
import { windowEnd } from "../../sdk/time.js";
import type { Delivery } from "./arrival.js";
import { Heap } from "./heap.js";

/** The records of one millisecond. */
interface Bucket {
  readonly time: number;
  readonly deliveries: Delivery[];
  /** How many have been handed over. */
  taken: number;
  inOrder: boolean;
  heapIndex: number;
}

/** Holds records until time has passed them, and gives them back by time, then partition, input and arrival. */
export class Sorter {
  size = 0;
  private readonly buckets = new Map<number, Bucket>();
  private readonly byTime = new Heap<Bucket>((a, b) => a.time < b.time);
  private latest: Bucket | undefined;
  /** By the end of a grain, then by key, the record that holds each identity. */
  private readonly identities = new Map<number, Map<Key, Map<string, Delivery>>>();
  private readonly identityEnds = new SortedSet<number>();

  /** The time of the next record, or infinity. */
  get nextTime(): number {
    return this.byTime.first()?.time ?? Number.POSITIVE_INFINITY;
  }

  add(delivery: Delivery): void {
    const bucket = this.bucketAt(delivery.time);
    const { deliveries } = bucket;
    if (deliveries.length > 0 && compare(deliveries[deliveries.length - 1], delivery) > 0) bucket.inOrder = false;
    deliveries.push(delivery);
    this.size++;
  }

  /** Adds the record unless one with its identity came first. Returns false if either of them had to go. */
  addDistinct(delivery: Delivery, identity: string, grain: number): boolean {
    const end = windowEnd(delivery.time, grain);
    if (!this.identities.has(end)) this.identityEnds.add(end);
    const byKey = getOrAdd(this.identities, end);
    const holders = getOrAdd(byKey, delivery.key);
    const name = `${delivery.source} ${identity}`;
    const rival = holders.get(name);
    // Between partitions there is no first to arrive, so the lowest wins, whichever was fetched first.
    if (rival && rival.partition <= delivery.partition) return false;
    if (rival) this.withdraw(rival);
    holders.set(name, delivery);
    this.add(delivery);
    return !rival;
  }

  take(): Delivery {
    const bucket = this.byTime.first() as Bucket;
    if (!bucket.inOrder) {
      bucket.deliveries.splice(0, bucket.taken);
      bucket.deliveries.sort(compare);
      bucket.taken = 0;
      bucket.inOrder = true;
    }
    const delivery = bucket.deliveries[bucket.taken++];
    this.size--;
    if (bucket.taken === bucket.deliveries.length) this.drop(bucket);
    return delivery;
  }

  /** No record can arrive any more for a grain that ends at or before `time`. */
  forgetIdentities(time: number): void {
    const ends = this.identityEnds;
    for (let end = ends.lowest; end !== undefined && end <= time; end = ends.lowest) {
      ends.delete(end);
      this.identities.delete(end);
    }
  }

  /** Adding them in this order gives the same sorter. */
  waiting(): Delivery[] {
    return [...this.buckets.values()].flatMap((bucket) => bucket.deliveries.slice(bucket.taken));
  }

  private bucketAt(time: number): Bucket {
    if (this.latest?.time !== time) this.latest = this.buckets.get(time);
    if (!this.latest) {
      this.latest = { time, deliveries: [], taken: 0, inOrder: true, heapIndex: -1 };
      this.buckets.set(time, this.latest);
      this.byTime.place(this.latest);
    }
    return this.latest;
  }

  private withdraw(delivery: Delivery): void {
    const bucket = this.buckets.get(delivery.time);
    const index = bucket?.deliveries.indexOf(delivery, bucket.taken) ?? -1;
    if (!bucket || index < 0) return;
    bucket.deliveries.splice(index, 1);
    this.size--;
    if (bucket.taken === bucket.deliveries.length) this.drop(bucket);
  }

  private drop(bucket: Bucket): void {
    this.buckets.delete(bucket.time);
    this.byTime.remove(bucket);
    if (this.latest === bucket) this.latest = undefined;
  }
}

function compare(a: Delivery, b: Delivery): number {
  return a.nanos - b.nanos || a.partition - b.partition || (a.source === b.source ? 0 : a.source < b.source ? -1 : 1);
}

function getOrAdd<K, A, B>(maps: Map<K, Map<A, B>>, key: K): Map<A, B> {
  let map = maps.get(key);
  if (!map) {
    map = new Map();
    maps.set(key, map);
  }
  return map;
}
