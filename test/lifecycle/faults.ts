import { mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { type Job, resources } from "../operator/jobs.js";
import type { KubeError } from "../stack/kube-api.js";
import { scratchDir } from "../stack/processes.js";
import { type Cluster, OPERATOR_NAMESPACE } from "../stack/stack.js";

export const CRASHING_IMAGE = "streamjob-worker:crashing";

/** An image with the real worker, which exits a second after it has written output. */
export function addCrashingImage(cluster: Cluster): void {
  const folder = scratchDir("crashing-image");
  mkdirSync(join(folder, "dist/worker"), { recursive: true });
  const source = `
    let doomed = false;
    setInterval(async () => {
      const answer = await fetch("http://" + process.env.POD_IP + ":${WORKER_PORT}/status").catch(() => undefined);
      const status = await answer?.json();
      if (doomed || status?.phase !== "running" || !status.tasks.some((task) => task.recordsOut > 0)) return;
      doomed = true;
      setTimeout(() => process.exit(1), 1000);
    }, 200).unref();
    import(${JSON.stringify(pathToFileURL(resolve("dist/worker/main.js")).href)});`;
  writeFileSync(join(folder, "dist/worker/main.js"), source);
  cluster.agent.images.set(CRASHING_IMAGE, folder);
}

/** Names the step that a status shows the operator to be about to take. */
function stepOf({ upgrade, savepoint, current, lastHealthy }: any): string {
  if (savepoint) return savepoint.step;
  if (upgrade) return "Checking";
  if (current.failures) return "Failing";
  return lastHealthy === current.number ? "Running" : `${current.cause} takes over`;
}

/** Kills every operator with SIGKILL when the job first shows each of the steps. Resolves after the last. */
export async function killOperatorAt(job: Job, steps: string[]): Promise<void> {
  const { api, agent } = job.cluster;
  const left = new Set(steps);
  const stop = new AbortController();
  const path = `${resources("streamjobs")}?watch=true&fieldSelector=metadata.name=${job.name}`;
  try {
    for await (const { object } of api.watch<any>(path, AbortSignal.any([stop.signal, AbortSignal.timeout(150_000)]))) {
      if (!left.delete(stepOf(object.status.lifecycle))) continue;
      const operators = agent.running({ "app.kubernetes.io/name": "streamjob-operator" });
      for (const operator of operators) operator.signal("SIGKILL");
      // A new pod comes sooner than a container that keeps crashing.
      const pods = `/api/v1/namespaces/${OPERATOR_NAMESPACE}/pods`;
      // One that was deleted at the last step, and still ran, goes as soon as it is killed.
      const unlessGone = (error: KubeError) => error.status === 404 || Promise.reject(error);
      await Promise.all(operators.map(({ name }) => api.delete(`${pods}/${name}`).catch(unlessGone)));
      if (left.size === 0) stop.abort();
    }
  } catch (error) {
    if (!stop.signal.aborted) throw new Error(`the job never showed the steps ${[...left]}`, { cause: error });
  }
  if (left.size > 0) throw new Error(`the watch ended before the steps ${[...left]}`);
}
