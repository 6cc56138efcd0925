import { API_VERSION, Label } from "../../api/kubernetes/names.js";
import type { Metadata, SavepointStatus } from "../../api/kubernetes/resources.js";

/**
 * The job owns it, so that tools such as Argo CD show it under the job. It has to outlive the job all the same, and the
 * garbage collector spares whatever has an owner left. So the namespace owns it too, or else nobody does.
 */
export function savepointRecord(job: Metadata, name: string, status: SavepointStatus, namespaceUid?: string): object {
  const owners = [
    { apiVersion: API_VERSION, kind: "StreamJob", name: job.name, uid: job.uid },
    { apiVersion: "v1", kind: "Namespace", name: job.namespace, uid: namespaceUid },
  ];
  const labels = { [Label.job]: job.name, [Label.trigger]: status.trigger };
  return {
    apiVersion: API_VERSION,
    kind: "Savepoint",
    metadata: { name, namespace: job.namespace, labels, ownerReferences: namespaceUid ? owners : [] },
    spec: { job: job.name },
  };
}
