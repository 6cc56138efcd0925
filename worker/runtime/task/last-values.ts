import type { Graph, StageDefinition } from "../../sdk/graph.js";
import type { Key } from "../../sdk/scope.js";

/**
 * What an earlier stage sends from `onEnd` comes once time has made its last move, so the window that it opens would
 * never close. This notes the keys that may have got such a value, each with its stamp.
 */
export class LastValues {
  stamps = new Map<Key, number>();

  /** Undefined unless an `onEnd` leads here, and the stage has none of its own to finish with. */
  static of(stage: StageDefinition, graph: Graph): LastValues | undefined {
    return !stage.onEnd && followsOnEnd(stage, graph) ? new LastValues() : undefined;
  }

  note(key: Key, stamp: number): void {
    this.stamps.set(key, Math.max(stamp, this.stamps.get(key) ?? stamp));
  }

  /** A value from before `time` was an ordinary one. */
  pass(time: number): void {
    for (const [key, stamp] of this.stamps) if (stamp < time) this.stamps.delete(key);
  }
}

function followsOnEnd({ subscriptions }: StageDefinition, graph: Graph): boolean {
  const senders = graph.stages.filter(({ name }) =>
    subscriptions.some(({ source }) => source.kind === "channel" && source.from === name),
  );
  return senders.some((sender) => sender.onEnd || followsOnEnd(sender, graph));
}
