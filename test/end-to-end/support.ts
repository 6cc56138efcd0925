import { join } from "node:path";
import { readLines } from "../cases.js";
import { jobFolder, streamjob } from "../cli.js";
import type { Job } from "../operator/jobs.js";
import type { Pod } from "../stack/node-agent/pod.js";
import type { Stack } from "../stack/stack.js";

/** What every job on the test stack needs. */
export const ON_THE_STACK = {
  kafka: { brokers: ["kafka:9092"] },
  redis: { url: "redis://redis:6379" },
  checkpoints: {
    dir: "s3://streamjob/checkpoints",
    interval: "1s",
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: "s3" },
  },
  restart: { attempts: 10, delay: "100ms" },
};

/** The lines of each output of a file run, by `pipeline.output`. */
export function fileRun(pipelines: object[], inputs: Record<string, string[]>): (output: string) => string[] {
  const files = Object.fromEntries(Object.entries(inputs).map(([name, lines]) => [name, lines.join("\n")]));
  const cwd = jobFolder({ pipelines }, files);
  const flags = Object.keys(inputs).flatMap((name) => ["--in", `${name}=${name}`]);
  const { status, stderr } = streamjob(["run", "job.yaml", ...flags, "--out", "out"], { cwd });
  if (status !== 0) throw new Error(stderr);
  return (output) => readLines(join(cwd, "out", `${output}.jsonl`));
}

export function groupBy(lines: string[], keyOf: (record: any) => unknown): Record<string, string[]> {
  const groups: Record<string, string[]> = {};
  for (const line of lines) {
    const key = JSON.stringify(keyOf(JSON.parse(line)));
    groups[key] ??= [];
    groups[key].push(line);
  }
  return groups;
}

export async function committed(stack: Stack, topic: string): Promise<string[]> {
  return (await stack.kafka.kcat.consume(topic)).map((record) => record.value);
}

export function workersOf(stack: Stack, job: string) {
  return stack.agent.running({ "streamjob.dev/job": job });
}

/** When the worker first had fenced those before it, if it has. */
export function tookOverAt(pod: Pod): number | undefined {
  const line = /^\{.*took over; recovering.*\}$/m.exec(pod.log());
  return line ? new Date(JSON.parse(line[0]).time).getTime() : undefined;
}

/** Ends the job's input as the end of a file does, and waits until it is suspended. Its pods may last a moment longer. */
export async function drain(job: Job): Promise<void> {
  // A stop waits only so long for a worker that is being replaced, and then goes ahead without the drain.
  await job.until("its workers", ({ phase }) => ["Running", "Failed"].includes(phase));
  await job.change({ suspend: true, drain: true });
  const { message } = await job.until("the drain", ({ phase }) => ["Suspended", "Failed"].includes(phase));
  if (!message.startsWith("drained")) throw new Error(message);
}
