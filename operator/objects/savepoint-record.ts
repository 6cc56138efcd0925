import { API_VERSION, Label } from "../../api/kubernetes/names.js";
import type { Metadata, SavepointStatus } from "../../api/kubernetes/resources.js";

/** It has no owner, because a savepoint outlives its job. */
export function savepointRecord(job: Metadata, name: string, status: SavepointStatus): object {
  return {
    apiVersion: API_VERSION,
    kind: "Savepoint",
    metadata: { name, namespace: job.namespace, labels: { [Label.job]: job.name, [Label.trigger]: status.trigger } },
    spec: { job: job.name },
  };
}
