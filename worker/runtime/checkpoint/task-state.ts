import { Fatal } from "../ports/errors.js";
import { blame, stateOwner } from "../state/blame.js";
import { decodeValue, encodeValue } from "../state/codec.js";
import type { SegmentSource, StateCapture } from "../state/keyed-state.js";
import type { StateEntry } from "../state/state-entry.js";
import { forEachInTurns } from "../support/timing.js";
import type { Counts } from "../task/emitter.js";
import type { InboxState } from "../task/inbox.js";
import type { RunnerState, StageRunner } from "../task/stage-runner.js";
import type { Task } from "../task/task.js";
import type { SourceState } from "../task/watermarks.js";
import { Damaged } from "./sealed.js";

/** All of a task's state but its keys. */
export interface TaskHead {
  readonly stateVersion: number;
  readonly counts: Counts;
  readonly time: number;
  readonly sources: ReadonlyMap<string, SourceState>;
  readonly inbox: InboxState | undefined;
  readonly runner: RunnerState | undefined;
  /** `Outbox.ahead`. Earlier releases stored none. */
  readonly ahead?: number;
}

export interface TaskCapture {
  readonly head: Buffer;
  readonly keys: StateCapture;
}

export interface TaskState {
  readonly head: Buffer;
  readonly segments: readonly SegmentSource[];
}

const NO_KEYS: StateCapture = { next: () => undefined, segments: () => [] };

/** The task must have been flushed: what it has gathered for later stages is no part of its state. */
export function captureTask(task: Task): TaskCapture {
  const head: TaskHead = {
    stateVersion: task.setup.pipeline.graph.stateVersion,
    counts: task.emitter.counts,
    time: task.watermarks.time,
    sources: new Map(task.watermarks.sources.map((source) => [source.input.name, source.state])),
    inbox: task.inbox?.state,
    runner: task.runner?.save(),
    ahead: task.outbox.ahead,
  };
  return { head: encodeValue(head), keys: captureKeys(task) };
}

function captureKeys({ runner, setup }: Task): StateCapture {
  const capture = runner?.keys.capture() ?? NO_KEYS;
  const next = (): ReturnType<StateCapture["next"]> => {
    try {
      return capture.next();
    } catch (error) {
      throw blame(stateOwner(setup), error);
    }
  };
  return { ...capture, next };
}

/** The tasks must be new. If a segment cannot be read, they all still are. */
export async function restoreTasks(tasks: readonly Task[], states: readonly TaskState[]): Promise<void> {
  const heads = tasks.map((task, index) => headFor(task, states[index]));
  try {
    for (const [index, { runner }] of tasks.entries()) await runner?.keys.load(states[index].segments);
  } catch (error) {
    if (error instanceof Damaged) for (const { runner } of tasks) runner?.keys.clear();
    throw error;
  }
  for (const [index, task] of tasks.entries())
    await resume(task, heads[index], (runner) => runner.keys.resume(runner.noteRestored));
}

/**
 * The task's next checkpoint will build on none of these segments, which another worker may delete meanwhile. `via` is
 * a second new task like it.
 */
export async function restoreAsCopy(task: Task, state: TaskState, via: Task): Promise<void> {
  const head = headFor(task, state);
  const loaded = via.runner?.keys;
  try {
    await loaded?.load(state.segments);
    await loaded?.prepareWalk?.();
    await resume(task, head, (runner) =>
      forEachInTurns(loaded?.keys() ?? [], (key) => {
        runner.keys.adopt(loaded?.handOver(key) as StateEntry);
        runner.noteRestored(key);
      }),
    );
  } finally {
    loaded?.clear();
  }
}

export function restoreTask(task: Task, state: TaskState): Promise<void> {
  return restoreTasks([task], [state]);
}

function headFor(task: Task, state: TaskState): TaskHead {
  const head = decodeValue(state.head) as TaskHead;
  const { name, graph } = task.setup.pipeline;
  if (head.stateVersion > graph.stateVersion) {
    throw new Fatal(`pipeline ${name} has state version ${graph.stateVersion}, but its state has ${head.stateVersion}`);
  }
  return head;
}

async function resume(task: Task, head: TaskHead, resumeKeys: (runner: StageRunner) => Promise<void>): Promise<void> {
  const { runner, setup } = task;
  task.emitter.counts = head.counts;
  task.watermarks.time = head.time;
  task.outbox.ahead = head.ahead ?? 0;
  for (const source of task.watermarks.sources) source.state = head.sources.get(source.input.name) ?? source.state;
  if (task.inbox && head.inbox) task.inbox.state = head.inbox;
  if (!runner || !head.runner) return;
  await resumeKeys(runner);
  runner.restore(head.runner);
  if (head.stateVersion < setup.pipeline.graph.stateVersion) await runner.migrate(head.stateVersion);
}
