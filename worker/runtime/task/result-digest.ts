import { crc32 } from "node:zlib";

const BUFFER_BYTES = 16 * 1024;
/** In UTF-8, for one of a string's code units. */
const MOST_BYTES_PER_UNIT = 3;

/** A CRC-32 of all that a task gives out in one commit. It is stored in the journal, and a replay must come to the same. */
export class ResultDigest {
  private sum = 0;
  /** A call for each record would cost more than the sum itself. */
  private readonly gathered = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  private length = 0;

  addText(text: string): void {
    if (this.makeRoom(text.length * MOST_BYTES_PER_UNIT)) this.length += this.gathered.write(text, this.length);
    else this.sum = crc32(text, this.sum);
  }

  addBytes(bytes: Buffer): void {
    if (this.makeRoom(bytes.length)) this.length += bytes.copy(this.gathered, this.length);
    else this.sum = crc32(bytes, this.sum);
  }

  /** Returns the digest so far, and begins the next. */
  take(): number {
    this.sumUp();
    const { sum } = this;
    this.sum = 0;
    return sum;
  }

  private makeRoom(bytes: number): boolean {
    if (this.length + bytes > BUFFER_BYTES) this.sumUp();
    return bytes <= BUFFER_BYTES;
  }

  private sumUp(): void {
    if (this.length > 0) this.sum = crc32(this.gathered.subarray(0, this.length), this.sum);
    this.length = 0;
  }
}
