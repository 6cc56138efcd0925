import type { V1Pod } from "@kubernetes/client-node";
import { type ApiError, hasCode, type KubeClient } from "../api/kubernetes/client.js";
import { API_VERSION, FINALIZER, Label } from "../api/kubernetes/names.js";
import { pathOf } from "../api/kubernetes/paths.js";
import type {
  JobResource,
  JobStatus,
  Metadata,
  SavepointResource,
  SavepointStatus,
} from "../api/kubernetes/resources.js";
import { unless } from "../api/support/lenient.js";
import type { JobEvent, PodRefusal } from "./decide/observed-state.js";
import { jobEvent } from "./objects/event.js";
import { savepointRecord } from "./objects/savepoint-record.js";
import type { Caches } from "./observe/caches.js";
import type { Pod } from "./observe/pod-view.js";

/** Someone else was first. The watch brings the news, and with it another round. */
const OVERTAKEN = [404, 409];

function refusalKind({ code, status }: ApiError): PodRefusal["kind"] {
  if (code === 404 || status.details?.causes?.some(({ reason }) => reason === "NamespaceTerminating")) {
    return "namespaceDeleted";
  }
  return code === 403 ? "other" : "invalid";
}

function statusUpdate(kind: string, { name, namespace, uid, resourceVersion }: Metadata, status: object): object {
  return { apiVersion: API_VERSION, kind, metadata: { name, namespace, uid, resourceVersion }, status };
}

/** Every write to the API server. Each can be repeated without harm, and its answer goes straight into the cache. */
export class Writer {
  constructor(
    private readonly client: KubeClient,
    private readonly caches: Caches,
  ) {}

  /** Gives undefined if the job has changed since it was read, and the decision is void. */
  async setStatus({ metadata }: JobResource, status: JobStatus): Promise<JobResource | undefined> {
    const path = `${pathOf("streamjobs", metadata)}/status`;
    const update = statusUpdate("StreamJob", metadata, status);
    const job = await unless(OVERTAKEN, this.client.request<JobResource>("PUT", path, update));
    if (job) this.caches.jobs.remember(job);
    return job;
  }

  async setFinalizer({ metadata }: JobResource, present: boolean): Promise<void> {
    const others = (metadata.finalizers ?? []).filter((finalizer) => finalizer !== FINALIZER);
    const finalizers = present ? [...others, FINALIZER] : others;
    const patch = { metadata: { resourceVersion: metadata.resourceVersion, finalizers } };
    const job = await unless(
      OVERTAKEN,
      this.client.request<JobResource>("PATCH", pathOf("streamjobs", metadata), patch),
    );
    if (job) this.caches.jobs.remember(job);
  }

  async createPod(pod: V1Pod, deployment: number): Promise<PodRefusal | undefined> {
    try {
      const path = pathOf("pods", { namespace: pod.metadata?.namespace });
      const created = await unless([409], this.client.request<Pod>("POST", `${path}?fieldValidation=Strict`, pod));
      if (created) this.caches.pods.remember(created);
      return undefined;
    } catch (error) {
      if (!hasCode(error, 400, 403, 404, 422)) throw error;
      // Without the pod's name, the message is the same for every slot.
      const message = error.message.replace(/^pods? "[^"]*" is (forbidden|invalid): /i, "").slice(0, 1000);
      return { deployment, kind: refusalKind(error), message };
    }
  }

  /** The status says who leads, so a job goes on under a role that may not patch pods. */
  async labelAsWorker({ namespace, name, uid }: Pick<Metadata, "namespace" | "name" | "uid">): Promise<void> {
    const patch = { metadata: { uid, labels: { [Label.role]: "worker", [Label.standby]: null } } };
    const patching = this.client.request<Pod>("PATCH", pathOf("pods", { namespace, name }), patch);
    const pod = await unless([...OVERTAKEN, 403, 422], patching);
    if (pod) this.caches.pods.remember(pod);
  }

  async deletePod({ namespace, name, uid }: Pick<Metadata, "namespace" | "name" | "uid">): Promise<void> {
    const path = pathOf("pods", { namespace, name });
    const pod = await unless(OVERTAKEN, this.client.request<Pod>("DELETE", path, { preconditions: { uid } }));
    if (pod?.metadata.uid) this.caches.pods.remember(pod);
  }

  async createSavepoint(job: Metadata, name: string, status: SavepointStatus): Promise<void> {
    const path = pathOf("savepoints", { namespace: job.namespace });
    const namespacePath = pathOf("namespaces", { name: job.namespace });
    const namespace = await unless([403, 404], this.client.request<{ metadata: Metadata }>("GET", namespacePath));
    const record = savepointRecord(job, name, status, namespace?.metadata.uid);
    const created = await unless([409], this.client.request<SavepointResource>("POST", path, record));
    if (created) await this.setSavepointStatus(created, status);
  }

  async setSavepointStatus({ metadata }: SavepointResource, status: SavepointStatus): Promise<void> {
    const path = `${pathOf("savepoints", metadata)}/status`;
    const update = statusUpdate("Savepoint", metadata, status);
    const savepoint = await unless(OVERTAKEN, this.client.request<SavepointResource>("PUT", path, update));
    if (savepoint) this.caches.savepoints.remember(savepoint);
  }

  async deleteSavepoint({ metadata }: SavepointResource): Promise<void> {
    const options = { preconditions: { uid: metadata.uid } };
    await unless(OVERTAKEN, this.client.request("DELETE", pathOf("savepoints", metadata), options));
  }

  /** A namespace that is being deleted takes no events. */
  async postEvent(job: Metadata, event: JobEvent): Promise<void> {
    const path = pathOf("events", { namespace: job.namespace });
    await unless([403, 404], this.client.request("POST", path, jobEvent(job, event)));
  }
}
