import type { Logger } from "pino";
import type { KubeClient } from "../../api/kubernetes/client.js";
import { GROUP, Label } from "../../api/kubernetes/names.js";
import { pathOf } from "../../api/kubernetes/paths.js";
import type { JobResource, Metadata, SavepointResource } from "../../api/kubernetes/resources.js";
import { Informer } from "../kube/informer.js";
import { plainPath } from "../storage-path.js";
import type { Pod } from "./pod-view.js";

export interface Caches {
  jobs: Informer<JobResource>;
  pods: Informer<Pod>;
  savepoints: Informer<SavepointResource>;
}

function ours(entries: Record<string, string> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(entries).filter(([key]) => key.startsWith(`${GROUP}/`)));
}

/** Managed fields and kubectl's copy of the manifest are most of an object. */
function slim(metadata: Metadata): Metadata {
  const { name, namespace, uid, resourceVersion, creationTimestamp, generation, deletionTimestamp } = metadata;
  const identity = { name, namespace, uid, resourceVersion, creationTimestamp, generation, deletionTimestamp };
  const { finalizers, labels, annotations } = metadata;
  return { ...identity, finalizers, labels: ours(labels), annotations: ours(annotations) };
}

export function createCaches(
  client: KubeClient,
  log: Logger,
  namespace: string | undefined,
  onChange: (job: string) => void,
): Caches {
  return {
    jobs: new Informer<JobResource>(client, log, {
      path: pathOf("streamjobs", { namespace }),
      ownerOf: ({ metadata }) => `${metadata.namespace}/${metadata.name}`,
      trim: ({ metadata, spec, status }) => ({ metadata: slim(metadata), spec, status }),
      onChange,
    }),
    pods: new Informer<Pod>(client, log, {
      path: pathOf("pods", { namespace }),
      labelSelector: Label.jobUid,
      ownerOf: ({ metadata: { namespace, labels } }) =>
        `${namespace}/${labels?.[Label.job] ?? labels?.[Label.errandOf]}`,
      trim: ({ metadata, status }) => ({ metadata: slim(metadata), status }),
      onChange,
    }),
    savepoints: new Informer<SavepointResource>(client, log, {
      path: pathOf("savepoints", { namespace }),
      ownerOf: ({ metadata, spec }) => `${metadata.namespace}/${spec.job}`,
      trim: ({ metadata, spec, status }) => ({ metadata: slim(metadata), spec, status }),
      onChange,
    }),
  };
}

/** Whether some job names the savepoint in its spec, or may go back to it. */
export function isInUse(jobs: JobResource[], path: string): boolean {
  return jobs.some(({ spec, status }) => {
    const { current, previous, upgrade, stopped } = status?.lifecycle ?? {};
    const origins = [current, previous, upgrade?.target].map((deployment) => deployment?.origin.path);
    return [spec.restoreFrom, stopped?.savepoint, ...origins].some(
      (used) => plainPath(String(used)) === plainPath(path),
    );
  });
}
