/** Each grows by itself, so that the index never needs twice its memory. */
const SHARDS = 256;
const FULL_AT = 0.8;
const GROWTH = 1.4;
const EMPTY = 0;
const REMOVED = 1;

/** Open addressing with linear probing. A slot is a hash and a place in 32 + 16 bits. */
class Shard {
  used = 0;
  readonly hashes: Uint32Array;
  readonly blocks: Uint32Array;
  readonly offsets: Uint16Array;

  constructor(readonly size: number) {
    this.hashes = new Uint32Array(size);
    this.blocks = new Uint32Array(size);
    this.offsets = new Uint16Array(size);
  }

  add(hash: number, block: number, offset: number): void {
    let slot = this.home(hash);
    while (this.hashes[slot] !== EMPTY) slot = this.after(slot);
    this.hashes[slot] = hash;
    this.blocks[slot] = block;
    this.offsets[slot] = offset;
    this.used++;
  }

  home(hash: number): number {
    return (hash >>> 8) % this.size;
  }

  after(slot: number): number {
    return slot + 1 === this.size ? 0 : slot + 1;
  }

  larger(): Shard {
    const larger = new Shard(Math.ceil(this.size * GROWTH));
    for (let slot = 0; slot < this.size; slot++)
      if (this.hashes[slot] > REMOVED) larger.add(this.hashes[slot], this.blocks[slot], this.offsets[slot]);
    return larger;
  }
}

type IsWanted = (block: number, offset: number) => boolean;

/** From the hash of a key to the places that may hold it, in about 15 bytes for each key, outside the heap. */
export class HashIndex {
  size = 0;
  private readonly shards: (Shard | undefined)[] = [];

  /** `hash` has 31 bits. */
  add(hash: number, block: number, offset: number): void {
    let shard = this.shards[hash % SHARDS] ?? new Shard(8);
    if (shard.used + 1 > shard.size * FULL_AT) shard = shard.larger();
    this.shards[hash % SHARDS] = shard;
    shard.add(stored(hash), block, offset);
    this.size++;
  }

  /** Shows `isWanted` each place with this hash, until it says yes. That one is then removed, if `removes`. */
  find(hash: number, isWanted: IsWanted, removes = false): boolean {
    const shard = this.shards[hash % SHARDS];
    if (!shard) return false;
    const { hashes, blocks, offsets } = shard;
    const wanted = stored(hash);
    for (let slot = shard.home(wanted); hashes[slot] !== EMPTY; slot = shard.after(slot)) {
      if (hashes[slot] !== wanted || !isWanted(blocks[slot], offsets[slot])) continue;
      if (removes) {
        hashes[slot] = REMOVED;
        this.size--;
      }
      return true;
    }
    return false;
  }
}

function stored(hash: number): number {
  return hash + REMOVED + 1;
}
