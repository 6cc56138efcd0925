/** The record that took a partition's time to where it is. */
export interface TimeMover {
  readonly input: string;
  readonly partition: number;
  readonly offset: number;
  readonly time: number;
}

/** Late records in a row that have the same cause. */
export interface LateRun {
  /** Absent if time moved on while their partition was idle, or with a drain. */
  readonly mover: TimeMover | undefined;
  count: number;
}

/** Remembers what made a task's records late, to tell the user. No part of the state. */
export class Lateness {
  last: LateRun | undefined;
  longest: LateRun | undefined;

  note(mover: TimeMover | undefined): void {
    const before = this.last?.mover;
    if (!this.last || before?.offset !== mover?.offset || before?.input !== mover?.input)
      this.last = { mover, count: 0 };
    if (++this.last.count > (this.longest?.count ?? 0)) this.longest = this.last;
  }
}

export function isoText(time: number): string {
  return Math.abs(time) < 8e15 ? new Date(time).toISOString() : String(time);
}
