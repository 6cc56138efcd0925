import type { Difference, VerificationCounts } from "../../../../api/protocol/worker-protocol.js";

export type Counts = Omit<VerificationCounts, "uncompared">;

/** For each kind. */
const MOST_EXAMPLES = 5;

/** What has been found of one output, or of what is sent to one step. */
export class Findings implements Counts {
  compared = 0;
  added = 0;
  missing = 0;
  changed = 0;
  readonly uncompared: Set<string> = new Set();
  private readonly kept: Record<Difference["kind"], Difference[]> = { changed: [], added: [], missing: [] };

  constructor(
    readonly pipeline: string,
    readonly output: string,
  ) {}

  get examples(): Difference[] {
    return Object.entries(this.kept).flatMap(([kind, list]) => list.slice(0, this[kind as Difference["kind"]]));
  }

  /** How many more examples it would keep, if there were `count` differences of that kind. */
  lacks(kind: Difference["kind"], count: number = MOST_EXAMPLES): number {
    return Math.max(0, Math.min(count, MOST_EXAMPLES) - this.kept[kind].length);
  }

  show(kind: Difference["kind"], key: string | null, fields: () => Difference["fields"]): void {
    const { pipeline, output } = this;
    if (this.lacks(kind) > 0) this.kept[kind].push({ pipeline, output, kind, key, fields: fields() });
  }

  cannotCompare(why: string): void {
    this.uncompared.add(`${this.pipeline}.${this.output}: ${why}`);
  }
}
