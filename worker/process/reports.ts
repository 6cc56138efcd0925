import type { InputReport, PipelineReport, Question, TaskReport, WorkerReport } from "../../api/protocol/watch.js";
import { memoryLow } from "../../api/protocol/worker-protocol.js";
import type { RunningTask } from "../runtime/cluster/commit/committer.js";
import type { Job } from "../runtime/cluster/context/attempt.js";
import { finite } from "../runtime/cluster/task-status.js";
import type { Worker } from "../runtime/cluster/worker.js";
import type { LocalPipeline } from "../runtime/local/local-pipeline.js";
import type { PipelineSetup } from "../runtime/task/setup.js";
import type { Task } from "../runtime/task/task.js";
import type { Taps } from "../runtime/watch/taps.js";

export type Reporter = (question: Question) => WorkerReport;

type Watched = Pick<Job, "spec" | "pipelines"> & { readonly taps: Taps };

export function reportOnWorker(worker: Worker, { spec, pipelines, taps }: Watched, question: Question): WorkerReport {
  const { slot, phase, waitingFor, busyRatio, following, warnings = [], memoryWarning } = worker.status();
  const now = Date.now();
  return {
    slot,
    now,
    running: phase === "running",
    waitingFor,
    busyRatio,
    backpressureSeconds: worker.executor?.load.backpressureSeconds,
    failedCommits: worker.failedCommits,
    checkpointInterval: spec.checkpoints.interval,
    runningSince: taps.startedAt,
    pipelines: pipelines.map((pipeline) => describePipeline(pipeline, taps)),
    tasks: worker.executor?.tasks.map(describeRunningTask) ?? [],
    samples: taps.read(question, now),
    differences: question.differences ? [...worker.differences] : undefined,
    warnings: [...warnings, ...memoryLow(memoryWarning)],
    skipped: [...worker.metrics.skipped.values()].map(({ labels, total, last }) => ({ ...labels, count: total, last })),
    following,
  };
}

export function reportOnLocalRun(pipelines: readonly LocalPipeline[], taps: Taps, question: Question): WorkerReport {
  const now = Date.now();
  return {
    slot: 0,
    now,
    running: true,
    waitingFor: [],
    pipelines: pipelines.map(({ setup }) => describePipeline(setup, taps)),
    tasks: pipelines.flatMap(({ tasks }) => tasks.map(describeTask)),
    samples: taps.read(question, now),
  };
}

function describePipeline({ name, kind, graph, time }: PipelineSetup, taps: Taps): PipelineReport {
  return {
    name,
    kind,
    outputs: graph.outputs.map((output) => output.name),
    outOfOrderness: time.outOfOrderness,
    idleTimeout: time.idleTimeout,
    rejectedAt: taps.of(name).get("rejected")?.shownAt,
    lateAt: taps.of(name).get("late")?.shownAt,
  };
}

function describeRunningTask({ live, checkpointer }: RunningTask): TaskReport {
  return {
    ...describeTask(live.task),
    lag: live.inputs.lag,
    stateBytes: live.task.runner?.keys.liveBytes,
    checkpointAt: checkpointer.storedAt,
    checkpointSeconds: checkpointer.last?.seconds,
    checkpointBytes: checkpointer.last?.bytes,
  };
}

function describeTask(task: Task): TaskReport {
  const { setup, emitter, inbox } = task;
  return {
    pipeline: setup.pipeline.name,
    group: task.group,
    index: setup.index,
    after: inbox && !task.readsInput ? [...inbox.expected] : [],
    inputs: describeInputs(task),
    written: [...emitter.counts.written].map(([output, count]) => ({ output, count })),
    watermark: finite(task.watermark),
    inArrivalOrder: setup.stage.clock !== undefined,
    keys: setup.stage.keyless ? undefined : task.runner?.keyCount,
    description: setup.stage.description,
  };
}

function describeInputs({ watermarks, emitter, setup }: Task): InputReport[] {
  const holder = setup.stage.clock ? undefined : watermarks.holder();
  return watermarks.sources.map((source) => ({
    name: source.input.name,
    topic: source.state.topic?.name,
    read: emitter.counts.readFrom.get(source.input.name) ?? 0,
    highest: finite(source.state.highest),
    idle: source.state.idle,
    holds: source === holder,
    table: source.input.table === true,
    timed: source.grain > 0,
  }));
}
