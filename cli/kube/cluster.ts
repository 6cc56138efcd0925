import { setMaxListeners } from "node:events";
import type { IncomingMessage } from "node:http";
import type { KubeConfig, V1Status } from "@kubernetes/client-node";
import type { WebSocket } from "ws";
import { KubeClient } from "../../api/kubernetes/client.js";
import { API_VERSION } from "../../api/kubernetes/names.js";
import { type Plural, pathOf } from "../../api/kubernetes/paths.js";
import type { JobResource, SavepointResource } from "../../api/kubernetes/resources.js";
import { UsageError } from "../../worker/support/usage-error.js";

/** One namespace of the API server, with the user's own rights. */
export class Cluster {
  readonly namespace: string;
  private readonly client: KubeClient;
  private readonly closed = new AbortController();

  constructor(config: KubeConfig, namespace?: string, impersonated?: string) {
    this.namespace = namespace || config.getContextObject(config.currentContext)?.namespace || "default";
    this.client = new KubeClient(config, {
      headers: { "user-agent": "kubectl-streamjob", ...(impersonated && { "impersonate-user": impersonated }) },
      timeoutMs: 15_000,
      credentialsMs: 30_000,
      explain: (status) => this.explain(status),
    });
    setMaxListeners(0, this.closed.signal);
  }

  job(name: string): Promise<JobResource> {
    return this.client.request("GET", this.path("streamjobs", name));
  }

  patchJob(name: string, mergePatch: object): Promise<JobResource> {
    return this.client.request("PATCH", this.path("streamjobs", name), mergePatch);
  }

  savepoint(name: string): Promise<SavepointResource> {
    return this.client.request("GET", this.path("savepoints", name));
  }

  createSavepoint(metadata: object, job: string): Promise<SavepointResource> {
    const savepoint = { apiVersion: API_VERSION, kind: "Savepoint", metadata, spec: { job } };
    return this.client.request("POST", this.path("savepoints"), savepoint);
  }

  async list<T>(plural: Plural, query: Record<string, string> = {}): Promise<T[]> {
    const path = `${this.path(plural)}?${new URLSearchParams(query)}`;
    return (await this.client.request<{ items: T[] }>("GET", path)).items;
  }

  log(pod: string, query: Record<string, string>): Promise<IncomingMessage> {
    return this.client.open("GET", `${this.path("pods", pod)}/log?${new URLSearchParams(query)}`, this.closed.signal);
  }

  /** A tunnel to a port on a pod's loopback. It is paused. */
  portForward(pod: string, port: number): Promise<WebSocket> {
    return this.client.upgrade(`${this.path("pods", pod)}/portforward?ports=${port}`, "v4.channel.k8s.io");
  }

  /** Ends the logs that are being followed. */
  close(): void {
    this.closed.abort();
  }

  private path(plural: Plural, name?: string): string {
    return pathOf(plural, { namespace: segment(this.namespace), name: name === undefined ? name : segment(name) });
  }

  private explain({ code, message, details }: V1Status): string | undefined {
    const { server } = this.client;
    if (code === 401) return `${server} does not accept your credentials. Log in again`;
    if (code !== 404) return undefined;
    if (details?.name) return `${message} in namespace ${this.namespace}`;
    return `${server} does not know StreamJobs. Is the operator installed?`;
  }
}

function segment(name: string): string {
  if (/^[a-z0-9][-a-z0-9.]*$/.test(name)) return name;
  throw new UsageError(`"${name}" is not a name: expected lower-case letters, digits, dashes and dots`);
}
