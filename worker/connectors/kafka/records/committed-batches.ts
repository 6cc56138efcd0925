import { crc32c } from "@node-rs/crc32";
import type { AbortedTransaction } from "../protocol/requests.js";
import { readInt64 } from "../protocol/wire.js";
import { CODEC_BITS, CONTROL_BIT, Header, MAGIC, TRANSACTIONAL_BIT } from "./layout.js";

export interface Committed {
  /** Where each batch that holds committed records starts. */
  readonly positions: readonly number[];
  /** The numbers of the codecs that those batches use. */
  readonly codecs: ReadonlySet<number>;
  /** The offset after the last whole, sound batch. */
  readonly next: number;
  /** Of all the batches up to `next`. */
  readonly leaderEpoch: number | undefined;
  /** What is wrong with the batch at `next`, if the walk stopped there for a fault. */
  readonly damage: string | undefined;
}

export function batchEnd(bytes: Buffer, at: number): number {
  return at + Header.leaderEpoch + bytes.readInt32BE(at + Header.length);
}

/** From the header and not the last record, which compaction may have removed. */
export function nextOffset(bytes: Buffer, at: number): number {
  return readInt64(bytes, at + Header.baseOffset) + bytes.readInt32BE(at + Header.lastOffsetDelta) + 1;
}

/**
 * Checks the batches that one fetch returned for a partition, and picks those that a `read_committed` consumer sees.
 * A producer's transactional batches are aborted from the first offset that the broker lists up to its abort marker.
 * The walk ends where the leader epoch changes, so that any offset in what it found has a known epoch.
 */
export function findCommitted(bytes: Buffer, from: number, aborted: readonly AbortedTransaction[]): Committed {
  // The broker lists them in the order in which they ended.
  const ahead = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<number>();
  const positions: number[] = [];
  const codecs = new Set<number>();
  let next = from;
  let leaderEpoch = -1;
  let damage: string | undefined;
  for (let at = 0, end = 0; at + Header.magic < bytes.length; at = end) {
    end = batchEnd(bytes, at);
    if (end > bytes.length) break; // cut off by the size of the fetch
    damage = damageOf(bytes, at, end);
    if (damage) break;
    const epoch = bytes.readInt32BE(at + Header.leaderEpoch);
    if (next > from && epoch !== leaderEpoch) break;
    leaderEpoch = epoch;
    const after = nextOffset(bytes, at);
    next = Math.max(next, after);
    const attributes = bytes.readInt16BE(at + Header.attributes);
    const hasRecords = bytes.readInt32BE(at + Header.count) > 0;
    if (attributes & TRANSACTIONAL_BIT && aborted.length > 0) {
      for (let last = ahead.at(-1); last && last.firstOffset < after; last = ahead.at(-1)) {
        aborting.add(last.producerId);
        ahead.pop();
      }
      const producerId = readInt64(bytes, at + Header.producerId);
      if (attributes & CONTROL_BIT && hasRecords && isAbortMarker(bytes, at)) aborting.delete(producerId);
      if (aborting.has(producerId)) continue;
    }
    if (attributes & CONTROL_BIT || !hasRecords || after <= from) continue;
    positions.push(at);
    codecs.add(attributes & CODEC_BITS);
  }
  return { positions, codecs, next, leaderEpoch: leaderEpoch < 0 ? undefined : leaderEpoch, damage };
}

function damageOf(bytes: Buffer, at: number, end: number): string | undefined {
  const magic = bytes[at + Header.magic];
  if (magic !== MAGIC) return `is in message format ${magic}, and only format 2 (Kafka 0.11 and later) is read`;
  if (end < at + Header.records) return "is shorter than a batch header";
  const sound = crc32c(bytes.subarray(at + Header.attributes, end)) === bytes.readUInt32BE(at + Header.crc);
  return sound ? undefined : "fails its checksum";
}

/** A control record's key is a version and a type, of two bytes each. Type 0 is an abort. */
function isAbortMarker(bytes: Buffer, batch: number): boolean {
  let at = batch + Header.records;
  // Length, attributes (always 0), time, offset, key length.
  for (let field = 0; field < 5; field++) while (bytes[at++] >= 0x80);
  return bytes.readInt16BE(at + 2) === 0;
}
