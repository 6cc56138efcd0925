import { closeSync, fdatasyncSync, ftruncateSync, openSync, writeFileSync } from "node:fs";
import { Fatal, messageOf } from "../../runtime/ports/errors.js";

const FLUSH_AT_CHARACTERS = 1 << 16;

/** Appends lines. Writes block, which is what slows the reading down to the disk's pace. */
export class OutputFile {
  private readonly descriptor: number;
  private pending = "";
  private synced: number;

  /** Keeps the first `length` bytes of the file. */
  constructor(
    private readonly path: string,
    private length: number,
  ) {
    this.synced = length;
    this.descriptor = this.attempt(() => openSync(path, "a"));
    this.attempt(() => ftruncateSync(this.descriptor, length));
  }

  write(line: string): void {
    this.pending += `${line}\n`;
    if (this.pending.length >= FLUSH_AT_CHARACTERS) this.flush();
  }

  flush(): void {
    if (this.pending === "") return;
    const bytes = Buffer.from(this.pending);
    this.pending = "";
    this.attempt(() => writeFileSync(this.descriptor, bytes));
    this.length += bytes.length;
  }

  /** Returns the length that is now safe on disk. */
  sync(): number {
    this.flush();
    if (this.synced < this.length) this.attempt(() => fdatasyncSync(this.descriptor));
    this.synced = this.length;
    return this.length;
  }

  close(): void {
    this.flush();
    closeSync(this.descriptor);
  }

  private attempt<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      const full = (error as NodeJS.ErrnoException).code === "ENOSPC";
      throw new Fatal(`cannot write ${this.path}: ${full ? "the disk is full" : messageOf(error)}`);
    }
  }
}
