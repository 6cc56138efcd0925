/** Reads a task's checkpoint as plain data. The stored form describes itself, so no pipeline is loaded. */

import { type Savepoint, taskFolder } from "../../worker/runtime/checkpoint/savepoint.js";
import type { TaskHead } from "../../worker/runtime/checkpoint/task-state.js";
import type { Placement } from "../../worker/runtime/plan/plan.js";
import { decodeValue } from "../../worker/runtime/state/codec.js";
import { isPart, ownerOf, partKey, partPrefix } from "../../worker/runtime/state/part-keys.js";
import { readSegment, unpack } from "../../worker/runtime/state/segment.js";
import { type CollectionHeader, StateEntry } from "../../worker/runtime/state/state-entry.js";
import type { Link } from "../../worker/runtime/task/collections.js";
import type { Key } from "../../worker/sdk/scope.js";
import { compareKeys } from "../../worker/sdk/scope.js";

export interface StoredTask {
  readonly id: string;
  readonly takenAt: number;
  readonly head: TaskHead;
  /** In the order of their keys. */
  readonly entries: readonly StateEntry[];
  /** Records that were read, and take effect once the watermark reaches them. */
  readonly waiting: ReadonlyMap<Key, readonly object[]>;
  /** The entries of their maps and lists. */
  readonly parts: ReadonlyMap<Key, StateEntry>;
}

export async function readTask(
  savepoint: Savepoint,
  { pipeline, group, index }: Placement,
  isWanted: (key: Key) => boolean = () => true,
): Promise<StoredTask> {
  const checkpoint = await savepoint.checkpoint(pipeline.name, group.name, index);
  const head = decodeValue(checkpoint.head) as TaskHead;
  const entries = new Map<Key, StateEntry>();
  for (const { number, read } of checkpoint.segments)
    readSegment(await read(), number, entries, (key) => isWanted(ownerOf(key)));
  const waiting = new Map<Key, object[]>();
  for (const { key, source, time, record } of head.runner?.waiting ?? []) {
    if (!isWanted(key)) continue;
    if (!entries.has(key)) entries.set(key, new StateEntry(key));
    if (!waiting.has(key)) waiting.set(key, []);
    waiting.get(key)?.push({ source, time, record });
  }
  const sorted = [...entries.values()].filter(({ key }) => !isPart(key)).sort((a, b) => compareKeys(a.key, b.key));
  return {
    id: taskFolder(pipeline.name, group.name, index),
    takenAt: checkpoint.takenAt,
    head,
    entries: sorted,
    waiting,
    parts: entries,
  };
}

export function describeTask(task: StoredTask, withState: boolean): object {
  const { sources, counts } = task.head;
  const inputs = [...sources].map(([name, { topic, position, highest }]): [string, object] => [
    name,
    { topic: topic?.name, nextOffset: position, highestTime: finite(highest) },
  ]);
  function* keys(): Generator<unknown> {
    for (const entry of task.entries) yield withState ? describeKey(task, entry) : entry.key;
  }
  return {
    task: task.id,
    takenAt: task.takenAt,
    watermark: watermarkOf(task),
    inputs: new Map(inputs),
    counts: { read: counts.readFrom, written: counts.written, rejected: counts.rejectedFrom, named: counts.named },
    keyCount: task.entries.length,
    keys: keys(),
  };
}

export function describeKey(task: StoredTask, stored: StateEntry): object {
  const collections = [...(stored.collections ?? [])].map(([name, header]) => {
    const prefix = partPrefix(stored.key, name);
    return [
      name,
      contentsOf(header, (key) => storedValue(task.parts.get(partKey(prefix, key)) as StateEntry)),
    ] as const;
  });
  return {
    key: stored.key,
    state: storedValue(stored) ?? null,
    collections: stored.collections && new Map(collections),
    timers: stored.timers.values(),
    expiresAt: finite(stored.expiresAt),
    waiting: task.waiting.get(stored.key) ?? [],
    redis: stored.published && new Map([...stored.published].map(([key, [, json]]) => [key, json])),
  };
}

/** Of a copy, so that only one key at a time is held in its decoded form. */
function storedValue({ key, packed }: StateEntry): unknown {
  const entry = Object.assign(new StateEntry(key), { packed });
  unpack(entry);
  return entry.value;
}

function contentsOf(header: CollectionHeader, read: (key: Key) => unknown): unknown[] | Map<Key, unknown> {
  if (header.kind === "list") return Array.from({ length: header.size }, (_, index) => read(header.first + index));
  const entries = new Map<Key, unknown>();
  for (let key = header.first; key !== null; ) {
    const [value, , next] = read(key) as Link<unknown>;
    entries.set(key, value);
    key = next;
  }
  return entries;
}

/** A task that reads no input has its time from the stage before it. */
export function watermarkOf({ head }: StoredTask): number | null {
  return finite(Math.max(head.time, head.runner?.reached ?? Number.NEGATIVE_INFINITY));
}

function finite(time: number): number | null {
  return Number.isFinite(time) ? time : null;
}
