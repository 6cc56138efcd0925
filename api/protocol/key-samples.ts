import type { TaskStatus } from "./worker-protocol.js";

/** If two tasks of one group hold the same key, says that `keyed: true` is false, and names the way out. */
export function whyNotKeyed(tasks: readonly TaskStatus[]): string | undefined {
  const holders = new Map<string, string>();
  for (const task of tasks) {
    for (const key of task.keySample ?? []) {
      const scoped = JSON.stringify([task.pipeline, task.group, key]);
      const other = holders.get(scoped) ?? task.id;
      holders.set(scoped, other);
      if (other === task.id) continue;
      return (
        `pipeline ${task.pipeline} has keyed: true, but the key ${JSON.stringify(key.slice(0, 80))} is in two ` +
        `partitions (tasks ${other} and ${task.id}). Its results may be wrong. ` +
        "Remove keyed: true, and start anew with upgrade.mode: stateless"
      );
    }
  }
  return undefined;
}
