import { setMaxListeners } from "node:events";
import http, { type IncomingMessage } from "node:http";
import https, { type RequestOptions } from "node:https";
import { text } from "node:stream/consumers";
import type { KubeConfig } from "@kubernetes/client-node";
import { type ClientOptions, WebSocket } from "ws";
import { API_VERSION } from "../../api/kubernetes/names.js";
import type { JobResource, SavepointResource } from "../../api/kubernetes/resources.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import { UsageError } from "../../worker/support/usage-error.js";

const ANSWER_TIMEOUT_MS = 15_000;
/** A credential plugin is slow to run, and its tokens expire. */
const LOGIN_MS = 30_000;
/** The API server lists changes under this name in `managedFields`. */
const USER_AGENT = "kubectl-streamjob";

type Plural = "streamjobs" | "savepoints" | "pods" | "events";

export class ApiError extends Error {
  /** `code` is the HTTP status, or 0 without an answer. */
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }

  get passing(): boolean {
    return this.code === 0 || this.code === 429 || this.code >= 500;
  }
}

/** One namespace of the API server, with the user's own rights. */
export class Cluster {
  readonly namespace: string;
  private readonly server: string;
  private readonly closed = new AbortController();
  private login?: { options: RequestOptions; expires: number };

  constructor(
    private readonly config: KubeConfig,
    namespace?: string,
    private readonly impersonated?: string,
  ) {
    this.namespace = namespace || config.getContextObject(config.currentContext)?.namespace || "default";
    this.server = config.getCurrentCluster()?.server.replace(/\/$/, "") ?? "";
    setMaxListeners(0, this.closed.signal);
  }

  job(name: string): Promise<JobResource> {
    return this.call("GET", this.path("streamjobs", name));
  }

  patchJob(name: string, mergePatch: object): Promise<JobResource> {
    return this.call("PATCH", this.path("streamjobs", name), mergePatch);
  }

  savepoint(name: string): Promise<SavepointResource> {
    return this.call("GET", this.path("savepoints", name));
  }

  createSavepoint(metadata: object, job: string): Promise<SavepointResource> {
    const savepoint = { apiVersion: API_VERSION, kind: "Savepoint", metadata, spec: { job } };
    return this.call("POST", this.path("savepoints"), savepoint);
  }

  async list<T>(plural: Plural, query: Record<string, string> = {}): Promise<T[]> {
    return (await this.call<{ items: T[] }>("GET", `${this.path(plural)}?${new URLSearchParams(query)}`)).items;
  }

  log(pod: string, query: Record<string, string>): Promise<IncomingMessage> {
    return this.open("GET", `${this.path("pods", pod)}/log?${new URLSearchParams(query)}`, this.closed.signal);
  }

  /** A tunnel to a port on a pod's loopback. It is paused, so that none of its messages is missed. */
  async portForward(pod: string, port: number): Promise<WebSocket> {
    const url = `${this.server.replace(/^http/, "ws")}${this.path("pods", pod)}/portforward?ports=${port}`;
    const options = { ...(await this.options()), handshakeTimeout: ANSWER_TIMEOUT_MS } as ClientOptions;
    const tunnel = new WebSocket(url, "v4.channel.k8s.io", options);
    const refusal = await new Promise<IncomingMessage | undefined>((resolve, reject) => {
      tunnel.on("error", reject).on("unexpected-response", (_, response) => resolve(response));
      tunnel.on("open", () => {
        tunnel.pause();
        resolve(undefined);
      });
    }).catch((error) => this.unreachable(error));
    if (!refusal) return tunnel;
    const error = await this.errorOf(refusal);
    tunnel.terminate();
    throw error;
  }

  /** Ends the logs that are being followed. */
  close(): void {
    this.closed.abort();
  }

  private path(plural: Plural, name?: string): string {
    const root = plural === "pods" || plural === "events" ? "/api/v1" : `/apis/${API_VERSION}`;
    const collection = `${root}/namespaces/${segment(this.namespace)}/${plural}`;
    return name === undefined ? collection : `${collection}/${segment(name)}`;
  }

  private async call<T>(method: string, path: string, body?: object): Promise<T> {
    const response = await this.open(method, path, AbortSignal.timeout(ANSWER_TIMEOUT_MS), body);
    const answer = await text(response).catch((error) => this.unreachable(error));
    const parsed = parseJson<T>(answer);
    if (!parsed) throw new Error(`${this.server} does not answer as a Kubernetes API server does`);
    return parsed;
  }

  private async open(method: string, path: string, signal: AbortSignal, body?: object): Promise<IncomingMessage> {
    const options = await this.options();
    const headers = {
      ...options.headers,
      "content-type": method === "PATCH" ? "application/merge-patch+json" : "application/json",
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      (this.server.startsWith("http:") ? http : https)
        .request(this.server + path, { ...options, method, headers, signal }, resolve)
        .on("error", reject)
        .end(body && JSON.stringify(body));
    }).catch((error) => this.unreachable(error));
    if ((response.statusCode ?? 0) < 300) return response;
    throw await this.errorOf(response);
  }

  private async errorOf(response: IncomingMessage): Promise<ApiError> {
    const code = response.statusCode ?? 0;
    return new ApiError(code, this.explain(code, await text(response).catch(() => "")));
  }

  private async options(): Promise<RequestOptions> {
    if (this.login && Date.now() < this.login.expires) return this.login.options;
    const options: RequestOptions = { headers: {} };
    await this.config.applyToHTTPSOptions(options).catch((error) => {
      throw new Error(`cannot get the credentials of context ${this.config.currentContext}: ${messageOf(error)}`);
    });
    options.headers = {
      ...options.headers,
      ...(this.impersonated && { "impersonate-user": this.impersonated }),
      "user-agent": USER_AGENT,
    };
    this.login = { options, expires: Date.now() + LOGIN_MS };
    return options;
  }

  private unreachable(error: unknown): never {
    const why = (error as Error).name === "AbortError" ? "it did not answer in time" : messageOf(error);
    throw new ApiError(0, `cannot reach the API server at ${this.server}: ${why}`);
  }

  private explain(code: number, body: string): string {
    const status = parseJson<{ message?: string; details?: { name?: string } }>(body);
    if (code === 401) return `${this.server} does not accept your credentials. Log in again`;
    if (code !== 404) return status?.message ?? `${this.server} answered with status ${code}`;
    if (status?.details?.name) return `${status.message} in namespace ${this.namespace}`;
    return `${this.server} does not know StreamJobs. Is the operator installed?`;
  }
}

function segment(name: string): string {
  if (/^[a-z0-9][-a-z0-9.]*$/.test(name)) return name;
  throw new UsageError(`"${name}" is not a name: expected lower-case letters, digits, dashes and dots`);
}

function parseJson<T>(body: string): T | undefined {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}
