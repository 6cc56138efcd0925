import type { TaskStatus } from "../../../api/protocol/worker-protocol.js";
import type { RunningTask } from "./commit/committer.js";
import type { LiveTask } from "./run/live-task.js";

export function taskStatus({ live, checkpointer }: RunningTask): TaskStatus {
  const { task, inputs } = live;
  const { readFrom, written } = task.emitter.counts;
  const keyed = task.setup.role === "direct" && task.setup.groupSize > 1 && !task.setup.stage.keyless;
  return {
    id: task.id,
    pipeline: task.setup.pipeline.name,
    group: task.group,
    lag: inputs.lag,
    recordsIn: total(readFrom),
    recordsOut: total(written),
    watermark: finite(task.outbox.peers && !task.clock ? task.watermarks.time : task.time),
    heldBy: heldBy(live),
    endsAt: finite(task.endsAt(Date.now())),
    checkpointAt: checkpointer.storedAt,
    keySample: keyed ? task.runner?.sample.keys() : undefined,
  };
}

function heldBy({ task, followers }: LiveTask): string | undefined {
  if (task.clock) return undefined;
  if (task.inbox && !task.readsInput) {
    const { group, time } = task.inbox.slowest();
    const link = followers.find((each) => each.link.senders.group === group)?.link;
    const sender = link?.slowest ?? task.inbox.state.groups.get(group)?.times.findIndex((each) => each <= time) ?? 0;
    return `task ${task.setup.pipeline.name}/${group}/${sender}`;
  }
  const holder = task.watermarks.holder();
  if (!holder) return undefined;
  const { input, state } = holder;
  const partition = state.topic ? `${state.topic.name} partition ${task.setup.index}` : `input ${input.name}`;
  if (input.table) return `${partition}, a table that is being loaded`;
  return Number.isFinite(state.highest) ? partition : `${partition}, which has had no record yet`;
}

function total(counts: ReadonlyMap<string, number>): number {
  return [...counts.values()].reduce((sum, count) => sum + count, 0);
}

export function finite(time: number): number | undefined {
  return Number.isFinite(time) ? time : undefined;
}
