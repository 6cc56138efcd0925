import type { Publisher } from "../../state/keyed-state.js";
import type { StateEntry } from "../../state/state-entry.js";
import type { StageRunner } from "../../task/stage-runner.js";
import type { Task } from "../../task/task.js";
import type { Destination } from "./sinks.js";

/**
 * Gives the sinks that upsert each key's latest records, after a recovery. A sink keeps alive only what it is given,
 * so a record that would go stale is left out, and forgotten.
 */
export function upsertAgain(task: Task, destinations: ReadonlyMap<string, Destination>, version: string): void {
  const { runner, setup } = task;
  if (!runner) return;
  for (const entry of runner.keys.publishers()) {
    if (!entry.published) continue;
    const ended = outlivedItsTtl(task, runner, entry);
    const stale: string[] = [];
    for (const [key, [name, json]] of entry.published) {
      const output = setup.pipeline.graph.outputs.find((each) => each.name === name);
      const sinks = ended || output?.stillWrites?.(key) === false ? [] : (destinations.get(name)?.upsert ?? []);
      // Another key of the stage may have replaced or deleted the record since, which only a durable sink still knows.
      for (const sink of sinks)
        if (sink.misfit?.(json) === undefined) sink.write([{ key, version: sink.durable ? "" : version, json }]);
      if (sinks.length === 0) stale.push(key);
    }
    if (stale.length > 0 || entry.published.size === 0)
      forget(runner, runner.keys.open(entry.key) as StateEntry, stale);
  }
}

/** Earlier releases stored the upserts of a key that had expired, with nothing to end them. */
function outlivedItsTtl({ setup }: Task, runner: StageRunner, entry: Publisher): boolean {
  if (setup.stage.ttl === undefined || Number.isFinite(entry.expiresAt) || !Number.isFinite(runner.reached))
    return false;
  return (runner.keys.open(entry.key) as StateEntry).stateless;
}

function forget({ keys }: StageRunner, entry: StateEntry, stale: readonly string[]): void {
  for (const key of stale) entry.published?.delete(key);
  if (entry.published?.size === 0) entry.published = undefined;
  if (!entry.empty) return;
  keys.clocks.at(entry.clock).release(entry);
  keys.remove(entry);
}
