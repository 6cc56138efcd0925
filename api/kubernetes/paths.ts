import { API_VERSION } from "./names.js";

const ROOTS = {
  streamjobs: `/apis/${API_VERSION}`,
  savepoints: `/apis/${API_VERSION}`,
  leases: "/apis/coordination.k8s.io/v1",
  namespaces: "/api/v1",
  pods: "/api/v1",
  secrets: "/api/v1",
  events: "/api/v1",
};

export type Plural = keyof typeof ROOTS;

/** Without a namespace, the collection spans all of them. */
export function pathOf(plural: Plural, { namespace, name }: { namespace?: string; name?: string }): string {
  return `${ROOTS[plural]}${namespace ? `/namespaces/${namespace}` : ""}/${plural}${name ? `/${name}` : ""}`;
}
