import { generateKeyPairSync, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { publicKeyText } from "../../api/protocol/command-signature.js";
import { ASSIGNMENT_ENV, type Assignment, OPERATOR_KEY_ENV } from "../../api/protocol/worker-protocol.js";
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
      return [new ManagedProcess(process.execPath, args, { logFile: join(job.folder, "log") })];
    },
  };
}

/** The processes that the operator would start as a job's pods, each on a loopback address of its own. */
export function streamJobPods(workers: number): Engine {
  return {
    title: `StreamJob in ${workers} pods`,
    runs: () => true,
    prepare: async () => (job) => {
      const identity = { namespace: "default", name: job.name, uid: randomUUID() };
      const common = { job: identity, deployment: 1, workers, spec: manifestOf(job).spec, standby: false };
      return Array.from({ length: workers }, (_, slot) => {
        const assignment: Assignment = { ...common, slot, origin: { kind: "empty", since: 1 } };
        const env = {
          [ASSIGNMENT_ENV]: JSON.stringify(assignment),
          [OPERATOR_KEY_ENV]: publicKeyText(generateKeyPairSync("ed25519").privateKey),
          POD_IP: `127.255.0.${slot + 1}`,
        };
        const logFile = join(job.folder, `log-${slot}`);
        return new ManagedProcess(process.execPath, [join(ROOT, "dist/worker/main.js")], { env, logFile });
      });
    },
  };
}

function manifestOf({ name, workload, brokers, registry, inputs, outputs, folder }: Job): Record<string, unknown> {
  const ports = (topics: Job["inputs"], settings: object = {}): object =>
    Object.fromEntries(Object.entries(topics).map(([port, topic]) => [port, { topic, ...settings }]));
  const pipeline = {
    name: "bench",
    [workload.pipeline]: workload.options,
    time: { outOfOrderness: `${workload.outOfOrdernessMs}ms` },
    onBadRecord: "fail",
    inputs: ports(inputs, { startFrom: "earliest", keyed: workload.keyed ?? true, format: registry && "avro" }),
    outputs: ports(outputs, workload.sinks?.output),
  };
  const checkpoints = { dir: join(folder, "checkpoints"), interval: `${CHECKPOINT_INTERVAL_MS}ms` };
  const spec = {
    kafka: { brokers },
    schemaRegistry: registry && { url: registry },
    ...workload.sinks?.servers,
    checkpoints,
    pipelines: [pipeline],
  };
  return { apiVersion: "streamjob.dev/v1", kind: "StreamJob", metadata: { name }, spec };
}
