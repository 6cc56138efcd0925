import type { V1Container, V1SecurityContext } from "@kubernetes/client-node";
import type { JobSpec } from "../../api/manifest/spec.js";

/** What the `restricted` Pod Security level asks of each container. The pod's own context holds the rest. */
export const RESTRICTED: V1SecurityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } };

/** A sidecar is an init container that restarts. The kubelet ends it after the worker, and it never decides the pod's phase. */
export function furtherContainers({ podTemplate }: JobSpec): V1Container[] | undefined {
  const { initContainers = [], sidecars = [] } = podTemplate;
  const starting = (early: boolean): object[] =>
    sidecars.flatMap(({ beforeInit = false, ...sidecar }) =>
      beforeInit === early ? { ...sidecar, restartPolicy: "Always" } : [],
    );
  const all = [...starting(true), ...initContainers, ...starting(false)];
  if (all.length === 0) return undefined;
  return (all as V1Container[]).map((container) => ({
    ...container,
    securityContext: { ...container.securityContext, ...RESTRICTED },
  }));
}
