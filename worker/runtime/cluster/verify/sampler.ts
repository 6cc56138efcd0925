import { crc32 } from "node:zlib";

/** Of a hash, how many bits must be zero. */
interface Level {
  readonly key: number;
  readonly content: number;
}

/** Some keys stay whole for as long as this many would be left. */
const LEAST_KEYS = 4;
const MOST_BITS = 24;

/**
 * Picks the same share of both versions' results, once a round has too many to hold: by key, so that a changed result
 * finds its counterpart, and with few keys by content.
 */
export class Sampler {
  /** This round's, and the two before. */
  private levels: Level[] = [{ key: 0, content: 0 }];
  private used = 0;

  /** @param budget For one round, in characters. */
  constructor(private readonly budget: number) {}

  get committed(): Level {
    return this.levels[0];
  }

  /** A result's counterpart may have been read in an earlier round, and must have been kept then. */
  get next(): Level {
    const most = (part: keyof Level): number => this.levels.reduce((bits, level) => Math.max(bits, level[part]), 0);
    return { key: most("key"), content: most("content") };
  }

  /** True if the share has been halved, so that what is held must be picked from again. */
  use(characters: number, keys: number): boolean {
    this.used += characters;
    const { key, content } = this.committed;
    if (this.used <= this.budget || content === MOST_BITS) return false;
    this.used /= 2;
    this.levels[0] = keys >> (key + 1) >= LEAST_KEYS ? { key: key + 1, content } : { key, content: content + 1 };
    return true;
  }

  nextRound(): void {
    let { key, content } = this.committed;
    if (this.used < this.budget / 4 && content > 0) content--;
    else if (this.used < this.budget / 4 && key > 0) key--;
    this.levels = [{ key, content }, ...this.levels.slice(0, 2)];
    this.used = 0;
  }
}

export function isPicked(text: string | null, bits: number): boolean {
  // A CRC's bits follow those of its text too closely for keys that count up.
  return bits === 0 || Math.imul(crc32(text ?? ""), 0x9e3779b1) >>> (32 - bits) === 0;
}
