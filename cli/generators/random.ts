/** A number in [0, 1) that depends only on two 32-bit integers. The mixing steps are those of MurmurHash3. */
export function hash(seed: number, index: number): number {
  return mix(mix(seed) + Math.imul(index, 0x9e3779b9)) / 2 ** 32;
}

function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/** The same seed gives the same numbers. */
export class Random {
  private drawn = 0;

  constructor(readonly seed: number) {}

  /** In [0, 1). */
  next(): number {
    return hash(this.seed, ++this.drawn);
  }

  /** From `min` to `max`, both included. */
  integer(min: number, max: number): number {
    return min + Math.floor(this.next() * (max - min + 1));
  }

  /** From 0 to `count - 1`, the low ones more often: a few keys get much of the traffic. */
  skewed(count: number): number {
    return Math.floor(this.next() ** 2 * count);
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.integer(0, items.length - 1)];
  }

  /** Mostly small, now and then several times the mean. */
  exponential(mean: number): number {
    return -mean * Math.log(1 - this.next());
  }
}
