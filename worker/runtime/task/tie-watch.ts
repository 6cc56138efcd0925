import type { StageDefinition, Subscription } from "../../sdk/graph.js";
import type { Key } from "../../sdk/scope.js";
import type { Delivery } from "./arrival.js";

export function isSorted({ source, handler }: Subscription): boolean {
  return (
    handler.sorted !== false && (source.kind === "channel" || (source.time !== undefined && source.grain !== "none"))
  );
}

/** Notices when the order of two sources' records is left to their names, which nobody expects to count. */
export class TieWatch {
  private time = Number.NaN;
  private nanos = 0;
  /** The source of each key's last record at that time. */
  private readonly sources = new Map<Key, string>();

  /** Undefined if the stage leaves nothing to names. */
  static of({ subscriptions }: StageDefinition): TieWatch | undefined {
    const sorted = subscriptions.filter(isSorted);
    return sorted.length > 1 && sorted.every(({ handler }) => handler.priority === undefined)
      ? new TieWatch()
      : undefined;
  }

  /** Returns a warning if this record ties with one of another source. */
  note({ time, nanos, key, source }: Delivery): string | undefined {
    if (time !== this.time || nanos !== this.nanos) this.sources.clear();
    [this.time, this.nanos] = [time, nanos];
    const other = this.sources.get(key) ?? source;
    this.sources.set(key, source);
    if (other === source) return undefined;
    return (
      `records of ${other} and ${source} have equal times, so their partitions and then their names decide which comes first. ` +
      "Give each handler a priority, the lower for the one that is to come first"
    );
  }
}
