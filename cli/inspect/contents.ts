/** Reads a task's snapshot as plain data. The stored form describes itself, so no pipeline is loaded. */
import type { Placement } from "../../worker/runtime/plan/plan.js";
import { type Savepoint, taskFolder } from "../../worker/runtime/snapshot/savepoint.js";
import type { TaskHead } from "../../worker/runtime/snapshot/task-state.js";
import { decodeValue } from "../../worker/runtime/state/codec.js";
import { readSegment, unpack } from "../../worker/runtime/state/segment.js";
import { compareKeys, Slot } from "../../worker/runtime/state/slot.js";
import type { Key } from "../../worker/sdk/scope.js";

export interface StoredTask {
  readonly id: string;
  readonly takenAt: number;
  readonly head: TaskHead;
  /** In the order of their keys. */
  readonly slots: readonly Slot[];
  /** Records that were read, and take effect once the watermark reaches them. */
  readonly waiting: ReadonlyMap<Key, readonly object[]>;
}

export async function readTask(
  savepoint: Savepoint,
  { pipeline, group, index }: Placement,
  isWanted: (key: Key) => boolean = () => true,
): Promise<StoredTask> {
  const snapshot = await savepoint.snapshot(pipeline.name, group.name, index);
  const head = decodeValue(snapshot.head) as TaskHead;
  const slots = new Map<Key, Slot>();
  for (const { number, read } of snapshot.segments) readSegment(await read(), number, slots, isWanted);
  const waiting = new Map<Key, object[]>();
  for (const { key, source, time, record } of head.runner?.waiting ?? []) {
    if (!isWanted(key)) continue;
    if (!slots.has(key)) slots.set(key, new Slot(key));
    if (!waiting.has(key)) waiting.set(key, []);
    waiting.get(key)?.push({ source, time, record });
  }
  const sorted = [...slots.values()].sort((a, b) => compareKeys(a.key, b.key));
  return { id: taskFolder(pipeline.name, group.name, index), takenAt: snapshot.takenAt, head, slots: sorted, waiting };
}

export function describeTask(task: StoredTask, withState: boolean): object {
  const { sources, counts } = task.head;
  const inputs = [...sources].map(([name, { topic, position, highest }]): [string, object] => [
    name,
    { topic: topic?.name, nextOffset: position, highestTime: finite(highest) },
  ]);
  function* keys(): Generator<unknown> {
    for (const slot of task.slots) yield withState ? describeKey(task, slot) : slot.key;
  }
  return {
    task: task.id,
    takenAt: task.takenAt,
    watermark: watermarkOf(task),
    inputs: new Map(inputs),
    counts: { read: counts.readFrom, written: counts.written, rejected: counts.rejectedFrom, named: counts.named },
    keyCount: task.slots.length,
    keys: keys(),
  };
}

export function describeKey(task: StoredTask, stored: Slot): object {
  // A copy, so that only one key at a time is held in its decoded form.
  const slot = Object.assign(new Slot(stored.key), { packed: stored.packed });
  unpack(slot);
  return {
    key: stored.key,
    state: slot.value ?? null,
    timers: stored.timers.values(),
    expiresAt: finite(stored.expiresAt),
    waiting: task.waiting.get(stored.key) ?? [],
    redis: stored.published && new Map([...stored.published].map(([key, [, json]]) => [key, json])),
  };
}

/** A task that reads no input has its time from the stage before it. */
export function watermarkOf({ head }: StoredTask): number | null {
  return finite(Math.max(head.time, head.runner?.reached ?? Number.NEGATIVE_INFINITY));
}

function finite(time: number): number | null {
  return Number.isFinite(time) ? time : null;
}
