import type { Output } from "../../../sdk/outputs.js";
import type { ReplayCollector } from "../output/collectors.js";

/** Beyond this many characters for one task, loading a newer checkpoint is the cheaper way. */
const MOST_LENGTH = 32 * 1024 * 1024;

interface Owed {
  /** Of the commit that gave it. */
  readonly journalOffset: number;
  readonly length: number;
  give(collector: ReplayCollector): void;
}

/**
 * A leader gives its sinks their records after each commit, so one that dies may leave some unwritten. Its follower
 * keeps them until a checkpoint shows that the sinks have them.
 */
export class OwedRecords {
  /** Of the commit that is being followed. */
  journalOffset = 0;
  private owed: Owed[] = [];
  private length = 0;

  /** @param appended The outputs with a sink that appends. */
  constructor(private readonly appended: ReadonlySet<string>) {}

  get isEmpty(): boolean {
    return this.owed.length === 0;
  }

  get isFull(): boolean {
    return this.length > MOST_LENGTH;
  }

  write(output: Output<unknown>, json: string, sequence: number): void {
    if (this.appended.has(output.name)) this.add(json, (to) => to.write(output, undefined, json, sequence));
  }

  upsert(output: string, key: string, json: string, sequence: number): void {
    this.add(json, (to) => to.upsert(output, key, json, sequence));
  }

  retire(output: string, key: string, json: string, sequence: number): void {
    this.add(json, (to) => to.retire(output, key, json, sequence));
  }

  forgetBefore(journalOffset: number): void {
    this.owed = this.owed.filter((each) => each.journalOffset >= journalOffset);
    this.length = this.owed.reduce((sum, { length }) => sum + length, 0);
  }

  readonly pay = (collector: ReplayCollector): void => {
    for (const { give } of this.owed.splice(0)) give(collector);
  };

  private add({ length }: string, give: Owed["give"]): void {
    this.owed.push({ journalOffset: this.journalOffset, length, give });
    this.length += length;
  }
}
