import { createHash, randomUUID } from "node:crypto";
import { checkForCluster } from "../../api/manifest/cluster-checks.js";
import type { JobSpec, StreamJob } from "../../api/manifest/spec.js";
import type { Assignment, Origin } from "../../api/protocol/worker-protocol.js";
import { createLog } from "../../api/telemetry/log.js";
import { Replan } from "../runtime/cluster/context/attempt.js";
import { Names } from "../runtime/cluster/context/names.js";
import { Retrier } from "../runtime/cluster/context/retrier.js";
import { PlanLog } from "../runtime/cluster/deployment/plan-log.js";
import { Worker } from "../runtime/cluster/worker.js";
import type { Plan } from "../runtime/plan/plan.js";
import { Fatal } from "../runtime/ports/errors.js";
import type { ObjectStore } from "../runtime/ports/object-store.js";
import type { PipelineSetup } from "../runtime/task/setup.js";
import { Taps } from "../runtime/watch/taps.js";
import { MemoryWatch } from "../support/memory-watch.js";
import { connect, disconnect } from "../wiring/connect.js";
import { checkingKeys } from "./check-keys.js";
import { steadyHeapGrowth } from "./heap-growth.js";
import { runLoggingWaits } from "./log-waits.js";
import { type Reporter, reportOnWorker } from "./reports.js";

/** Runs all of a job's tasks in this process, until SIGINT or SIGTERM. Each start is a deployment, and fences the last. */
export async function runStandalone(
  job: StreamJob,
  pipelines: readonly PipelineSetup[],
  watch?: (report: Reporter) => void,
): Promise<void> {
  // Every start goes on from the last. A new uid asks for an empty job, and must not fence one that an operator runs.
  const spec = { ...job.spec, onRecreate: undefined };
  checkForCluster(spec);
  steadyHeapGrowth();
  const log = createLog({ job: job.metadata.name }, 2);
  const connections = await connect(job.metadata, spec, pipelines, log);
  const memory = new MemoryWatch(spec, (message) => log.warn({}, message));
  const stop = new AbortController();
  const store = new Retrier(stop.signal, log).store(connections.store);
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort());
  try {
    while (!stop.signal.aborted) {
      const taps = watch && new Taps(pipelines);
      const assignment = await nextAssignment(job, store);
      const worker = new Worker({ assignment, spec, pipelines, connections, log, taps, memory });
      if (taps) watch((question) => reportOnWorker(worker, { spec, pipelines, taps }, question));
      stop.signal.addEventListener("abort", () => worker.stop());
      await checkingKeys(worker, runLoggingWaits(worker, log)).catch((error) =>
        error instanceof Replan ? log.info(error.message) : Promise.reject(error),
      );
    }
  } catch (error) {
    if (error instanceof Fatal && error.message.includes("upgrade.mode: stateless")) {
      error.message += `. That mode needs the operator: here, delete ${store.url}/${uidKeyOf(job.metadata)} to start empty`;
    }
    if (error !== stop.signal.reason) throw error;
  } finally {
    memory.close();
    await disconnect(connections);
  }
}

/** Kubernetes would give the job a uid. Here it lives with the state, so an emptied folder makes a new job. */
function uidKeyOf({ name, namespace = "default" }: StreamJob["metadata"]): string {
  return `${namespace}/${name}/standalone-uid`;
}

async function nextAssignment({ metadata, spec }: StreamJob, store: ObjectStore): Promise<Assignment> {
  const { name, namespace = "default" } = metadata;
  const uidKey = uidKeyOf(metadata);
  if (!(await store.get(uidKey))) await store.putIfAbsent(uidKey, Buffer.from(randomUUID()));
  const job = { namespace, name, uid: String(await store.get(uidKey)) };
  const names = new Names(job);
  const newest = await new PlanLog({ store, names }).refresh();
  // Two processes that start at once must not share a deployment.
  let deployment = (newest?.deployment ?? 0) + 1;
  while (!(await store.putIfAbsent(`${names.folder}/starts/${deployment}`, Buffer.from(randomUUID())))) deployment++;
  return { job, deployment, slot: 0, workers: 1, spec, origin: originOf(spec, newest), standby: false };
}

/** No operator remembers whether `restoreFrom` has taken effect, so `since` is a number that stands for its value. */
function originOf({ restoreFrom, restoreNonce }: JobSpec, newest: Plan | undefined): Origin {
  if (restoreFrom === undefined) return { kind: "empty", since: newest?.originSince ?? 1 };
  const since = createHash("sha256").update(`${restoreFrom} ${restoreNonce}`).digest().readUIntLE(0, 6);
  return { kind: "savepoint", path: restoreFrom, since };
}
