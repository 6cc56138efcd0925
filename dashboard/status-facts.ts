import { holding, type JobResource, notices } from "../api/kubernetes/resources.js";
import type { JobFacts, Wait } from "./views.js";

/** What the job's resource says of it, with nothing heard from its workers. */
export function factsInStatus(job: JobResource, now: number): JobFacts & Required<Pick<JobFacts, "cluster">> {
  const { metadata, status = {} } = job;
  const { message = "", workers = "0/0", restarts = 0, history = [], lifecycle: life, standbys } = status;
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    onFiles: false,
    phase: phaseOf(job),
    message,
    wanted: life?.current?.workers ?? 1,
    workers: [],
    unheard: [],
    symptoms: [],
    warnings: notices(status).map(({ type, reason, message }) => ({ condition: type, reason, message })),
    cluster: {
      workers,
      restarts,
      image: life?.current?.image,
      unseen: status.observedGeneration !== metadata.generation,
      rolledBack: holding(status, "RolledBack")?.message,
      waits: waitsOf(job, now),
      failure: life?.current?.failures,
      standbys: standbys && { ...standbys, failing: life?.standbyFailures !== undefined },
      verification: status.verification,
      history,
      savepoints: [],
    },
  };
}

/** The status has no phase for a stop that is under way, and calls a deleted job suspended. */
export function phaseOf({ metadata, status }: JobResource): JobFacts["phase"] {
  if (metadata.deletionTimestamp) return "Deleting";
  return status?.lifecycle?.stopping ? "Suspending" : (status?.phase ?? "Pending");
}

/** During an upgrade `Waiting` speaks of the new workers, and `SinkStuck` always of those that run. */
function waitsOf({ status }: JobResource, now: number): Wait[] {
  const { upgrade, stopped } = status?.lifecycle ?? {};
  const othersRun = upgrade !== undefined && !stopped && (status?.readyWorkers ?? 0) > 0;
  return ["SinkStuck", "Waiting"].flatMap((type) => {
    const condition = holding(status, type);
    if (!condition) return [];
    const { reason, message, lastTransitionTime } = condition;
    return {
      reason,
      message,
      lasted: now - Date.parse(lastTransitionTime),
      ofUpgrade: othersRun && type === "Waiting",
    };
  });
}
