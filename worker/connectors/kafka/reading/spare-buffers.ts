/** Smaller fetches are read so soon that the young generation collects them. */
const SMALLEST_BYTES = 64 * 1024;
const MOST_SPARE_BYTES = 8 * 1024 * 1024;

/**
 * Room for fetched bytes that wait. Buffers that wait long enough to grow old are freed only by a full collection,
 * which V8 puts off until it has 64 MiB of them.
 */
export class SpareBuffers {
  private readonly spares: Buffer[] = [];
  private bytes = 0;

  /** Undefined if that is not worth it. */
  copyOf(source: Buffer): Buffer | undefined {
    if (source.length < SMALLEST_BYTES) return undefined;
    const size = 2 ** Math.ceil(Math.log2(source.length));
    const place = this.spares.findIndex((spare) => spare.length === size);
    const room = place < 0 ? Buffer.allocUnsafeSlow(size) : this.spares.splice(place, 1)[0];
    if (place >= 0) this.bytes -= size;
    return room.subarray(0, source.copy(room));
  }

  /** Nothing may refer to the copy any more. */
  giveBack(copy: Buffer): void {
    this.spares.push(Buffer.from(copy.buffer));
    this.bytes += copy.buffer.byteLength;
    while (this.bytes > MOST_SPARE_BYTES) this.bytes -= (this.spares.shift() as Buffer).length;
  }
}
