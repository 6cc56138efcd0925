import { fromLocalTime, zoneOffset } from "./zones.js";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const KEPT_EDGES = 4096;

/**
 * The start of the window of `size` milliseconds that holds `time`. Windows are aligned to the epoch plus `offset`.
 * With a `zone`, those of whole hours go by its clocks.
 */
export function windowStart(time: number, size: number, zone?: string, offset = 0): number {
  if (zone !== undefined && followsZone(size) && Number.isFinite(time))
    return edgesOf(zone, size, offset).around(time)[0];
  return Math.floor((time - offset) / size) * size + offset;
}

export function windowEnd(time: number, size: number, zone?: string, offset = 0): number {
  if (zone !== undefined && followsZone(size) && Number.isFinite(time))
    return edgesOf(zone, size, offset).around(time)[1];
  return windowStart(time, size, undefined, offset) + size;
}

/** The edge that lies `count` windows after `edge`, or before it. */
export function windowsAfter(edge: number, count: number, size: number, zone?: string, offset = 0): number {
  if (zone === undefined || !followsZone(size) || !Number.isFinite(edge)) return edge + count * size;
  return edgesOf(zone, size, offset).after(edge, count);
}

export function followsZone(size: number): boolean {
  return size % HOUR === 0;
}

export function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? Math.abs(a) : greatestCommonDivisor(b, a % b);
}

type Edges = readonly [start: number, end: number];

/** The moments at which a zone's clocks show a multiple of `size`. Asking the zone is slow, so they are kept. */
class ZoneEdges {
  private last: Edges = [0, 0];
  private readonly byIndex = new Map<number, readonly number[]>();

  constructor(
    private readonly zone: string,
    private readonly size: number,
    private readonly offset: number,
  ) {}

  around(time: number): Edges {
    if (time >= this.last[0] && time < this.last[1]) return this.last;
    // No zone is a day away from UTC.
    const index = Math.floor((time - DAY - this.offset) / this.size);
    let [start, end] = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];
    for (let next = index; ; next++) {
      const edges = this.at(next);
      if (edges[0] >= end) break;
      for (const edge of edges) {
        if (edge <= time) start = Math.max(start, edge);
        else end = Math.min(end, edge);
      }
    }
    this.last = [start, end];
    return this.last;
  }

  after(edge: number, count: number): number {
    // Each hour is a window, be it shown twice or skipped, so their number tells the time.
    if (this.size === HOUR) return this.around(edge + count * HOUR + HOUR / 2)[0];
    let index = Math.floor((edge - DAY - this.offset) / this.size);
    while (this.at(index)[0] < edge) index++;
    return this.at(index + count)[0];
  }

  /** An hour that is shown twice is two windows of an hour. Any longer window holds both. */
  private at(index: number): readonly number[] {
    let edges = this.byIndex.get(index);
    if (edges) return edges;
    const local = index * this.size + this.offset;
    const first = fromLocalTime(this.zone, local);
    const second = local - zoneOffset(this.zone, local + DAY);
    const isShownAgain = this.size === HOUR && second > first && second + zoneOffset(this.zone, second) === local;
    edges = isShownAgain ? [first, second] : [first];
    if (this.byIndex.size >= KEPT_EDGES) this.byIndex.clear();
    this.byIndex.set(index, edges);
    return edges;
  }
}

const known: { readonly zone: string; readonly size: number; readonly offset: number; readonly edges: ZoneEdges }[] =
  [];

function edgesOf(zone: string, size: number, offset: number): ZoneEdges {
  for (const each of known) if (each.size === size && each.offset === offset && each.zone === zone) return each.edges;
  const edges = new ZoneEdges(zone, size, offset);
  known.push({ zone, size, offset, edges });
  return edges;
}
