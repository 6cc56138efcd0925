import { Fatal } from "../ports/errors.js";
import { decodeValue, encodeValue } from "../state/codec.js";
import type { Segment, StateCapture } from "../state/keyed-state.js";
import type { Counts } from "../task/emitter.js";
import type { InboxState } from "../task/inbox.js";
import type { RunnerState } from "../task/stage-runner.js";
import type { Task } from "../task/task.js";
import type { SourceState } from "../task/watermarks.js";

/** All of a task's state but its keys. */
export interface TaskHead {
  readonly stateVersion: number;
  readonly counts: Counts;
  readonly time: number;
  readonly sources: ReadonlyMap<string, SourceState>;
  readonly inbox: InboxState | undefined;
  readonly runner: RunnerState | undefined;
}

export interface TaskCapture {
  readonly head: Buffer;
  readonly keys: StateCapture;
}

export interface TaskState {
  readonly head: Buffer;
  readonly segments: readonly Segment[];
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
  };
  return { head: encodeValue(head), keys: task.runner?.keys.capture() ?? NO_KEYS };
}

/** The task must be new. */
export function restoreTask(task: Task, state: TaskState): void {
  const head = decodeValue(state.head) as TaskHead;
  const { name, graph } = task.setup.pipeline;
  if (head.stateVersion > graph.stateVersion) {
    throw new Fatal(`pipeline ${name} has state version ${graph.stateVersion}, but its state has ${head.stateVersion}`);
  }
  task.emitter.counts = head.counts;
  task.watermarks.time = head.time;
  for (const source of task.watermarks.sources) source.state = head.sources.get(source.input.name) ?? source.state;
  if (task.inbox && head.inbox) task.inbox.state = head.inbox;
  if (!task.runner || !head.runner) return;
  task.runner.keys.load(state.segments);
  task.runner.restore(head.runner);
  if (head.stateVersion < graph.stateVersion) task.runner.migrate(head.stateVersion);
}
