import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../test/stack/paths.js";
import { ManagedProcess } from "../../test/stack/processes.js";
import { CHECKPOINT_INTERVAL_MS, type Engine, type Job } from "./engine.js";

/** `streamjob run`, with all settings at their defaults. `nodeFlags` are for profiles and probes. */
export function streamJob(nodeFlags: (job: Job) => string[] = () => []): Engine {
  return {
    title: "StreamJob",
    runs: () => true,
    prepare: async () => (job) => {
      const manifest = join(job.folder, "job.yaml");
      writeFileSync(manifest, JSON.stringify(manifestOf(job)));
      const args = [...nodeFlags(job), join(ROOT, "dist/cli/main.js"), "run", manifest];
      return new ManagedProcess(process.execPath, args, { logFile: join(job.folder, "log") });
    },
  };
}

function manifestOf({ name, workload, brokers, inputs, outputs, folder }: Job): object {
  const ports = (topics: Job["inputs"], settings: object = {}): object =>
    Object.fromEntries(Object.entries(topics).map(([port, topic]) => [port, { topic, ...settings }]));
  const pipeline = {
    name: "bench",
    [workload.pipeline]: workload.options,
    time: { outOfOrderness: `${workload.outOfOrdernessMs}ms` },
    onBadRecord: "fail",
    inputs: ports(inputs, { startFrom: "earliest", keyed: workload.keyed ?? true }),
    outputs: ports(outputs, workload.sinks?.output),
  };
  const checkpoints = { dir: join(folder, "checkpoints"), interval: `${CHECKPOINT_INTERVAL_MS}ms` };
  const spec = { kafka: { brokers }, ...workload.sinks?.servers, checkpoints, pipelines: [pipeline] };
  return { apiVersion: "streamjob.dev/v1", kind: "StreamJob", metadata: { name }, spec };
}
