import { hostname } from "node:os";
import type { V1LocalObjectReference, V1PodSecurityContext, V1ResourceRequirements } from "@kubernetes/client-node";
import { DASHBOARD_PORT } from "../api/kubernetes/names.js";
import type { Listening } from "../dashboard/server.js";
import type { Policy } from "./decide/observed-state.js";

export interface WorkerDefaults {
  resources: V1ResourceRequirements;
  imagePullSecrets: V1LocalObjectReference[];
  securityContext: V1PodSecurityContext;
}

export interface Config {
  policy: Policy;
  worker: WorkerDefaults;
  identity: string;
  lease: string;
  leaseSeconds: number;
  host: string;
  port: number;
  dashboard: Listening | undefined;
}

/** The chart sets all of these, and its values schema checks them. */
export function readConfig(env: NodeJS.ProcessEnv): Config {
  const need = (name: string): string => {
    const value = env[name];
    if (!value) throw new Error(`the environment variable ${name} is not set`);
    return value;
  };
  const worker = JSON.parse(need("STREAMJOB_WORKER")) as WorkerDefaults & { image: string; serviceAccounts: string[] };
  return {
    policy: {
      namespace: need("POD_NAMESPACE"),
      watchNamespace: env.STREAMJOB_WATCH_NAMESPACE || undefined,
      workerImage: worker.image,
      keySecret: need("STREAMJOB_KEY_SECRET"),
      workerServiceAccounts: worker.serviceAccounts,
      finalizers: need("STREAMJOB_FINALIZERS") as Policy["finalizers"],
    },
    worker,
    // A restarted container keeps its pod's name, and so takes its lease back without a wait.
    identity: env.POD_NAME ?? `${hostname()}-${process.pid}`,
    lease: need("STREAMJOB_LEASE"),
    leaseSeconds: Number(need("STREAMJOB_LEASE_SECONDS")),
    host: env.POD_IP ?? "127.0.0.1",
    port: 8080,
    dashboard: env.STREAMJOB_DASHBOARD_ADDRESS
      ? {
          host: env.STREAMJOB_DASHBOARD_ADDRESS,
          port: DASHBOARD_PORT,
          allowedHosts: env.STREAMJOB_DASHBOARD_HOSTS?.match(/[^,]+/g) ?? [],
        }
      : undefined,
  };
}
