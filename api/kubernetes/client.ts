import http, { type IncomingMessage } from "node:http";
import https, { type RequestOptions } from "node:https";
import { text } from "node:stream/consumers";
import type { KubeConfig, V1Status } from "@kubernetes/client-node";
import type { ClientOptions, WebSocket } from "ws";
import { parseIfJson } from "../support/lenient.js";
import { parseExactly } from "./json.js";

type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

export interface Caller {
  /** The API server lists changes under the `user-agent` in `managedFields`. */
  readonly headers: Record<string, string>;
  /** For a whole request. */
  readonly timeoutMs: number;
  /** Certificates and tokens rotate, and a credential plugin is slow to run, so they are read anew this often. */
  readonly credentialsMs: number;
  /** A message for an error, in place of the API server's. */
  explain?(status: V1Status): string | undefined;
}

export class ApiError extends Error {
  override readonly name = "ApiError";
  /** The HTTP status, or 0 without an answer. */
  readonly code: number;

  constructor(readonly status: V1Status) {
    super(status.message ?? `the API server answered ${status.code}`);
    this.code = status.code ?? 0;
  }
}

export function hasCode(error: unknown, ...codes: number[]): error is ApiError {
  return error instanceof ApiError && codes.includes(error.code);
}

export function isRetriable(error: unknown): error is ApiError {
  return error instanceof ApiError && (error.code === 0 || error.code === 429 || error.code >= 500);
}

function readStatus(body: string, code: number): V1Status {
  const status = parseIfJson<V1Status>(body) ?? { message: `the API server answered ${code}: ${body.slice(0, 200)}` };
  return { ...status, code };
}

/**
 * The operator's and the CLI's way to the API server. The library finds the cluster and authenticates. Requests are made
 * here, because its generated calls round int64 values, open a connection each and have no deadline.
 */
export class KubeClient {
  readonly server: string;
  private connection?: { options: RequestOptions; expires: number };

  constructor(
    private readonly config: KubeConfig,
    private readonly caller: Caller,
  ) {
    this.server = config.getCurrentCluster()?.server.replace(/\/$/, "") ?? "";
  }

  async request<T>(method: Method, path: string, body?: unknown): Promise<T> {
    const response = await this.open(method, path, AbortSignal.timeout(this.caller.timeoutMs), body);
    const answer = await text(response).catch(this.unreachable);
    try {
      return parseExactly(answer) as T;
    } catch {
      throw new Error(`${this.server} does not answer as a Kubernetes API server does`);
    }
  }

  /** The JSON lines of a long answer. */
  async *stream<T>(path: string, signal: AbortSignal): AsyncGenerator<T> {
    const response = await this.open("GET", path, signal);
    let rest = "";
    for await (const chunk of response.setEncoding("utf8")) {
      const lines = (rest + chunk).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) if (line) yield parseExactly(line) as T;
    }
  }

  /** A successful answer, with its body unread. */
  async open(method: Method, path: string, signal: AbortSignal, body?: unknown): Promise<IncomingMessage> {
    const options = await this.options();
    const payload = body === undefined ? "" : JSON.stringify(body);
    const headers = {
      ...options.headers,
      "content-type": method === "PATCH" ? "application/merge-patch+json" : "application/json",
      "content-length": Buffer.byteLength(payload),
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      (this.server.startsWith("http:") ? http : https)
        .request(this.server + path, { ...options, method, headers, signal }, resolve)
        .on("error", reject)
        .end(payload);
    }).catch((error: Error) => {
      // The other kept connections may be just as dead.
      if (this.connection?.options === options) this.connection = undefined;
      return this.unreachable(error);
    });
    if ((response.statusCode ?? 0) < 300) return response;
    throw await this.errorOf(response);
  }

  /** A WebSocket that is open and paused, so that none of its messages is missed. */
  async upgrade(path: string, protocol: string): Promise<WebSocket> {
    const { WebSocket } = await import("ws");
    const options = { ...(await this.options()), handshakeTimeout: this.caller.timeoutMs } as ClientOptions;
    const socket = new WebSocket(this.server.replace(/^http/, "ws") + path, protocol, options);
    const refusal = await new Promise<IncomingMessage | undefined>((resolve, reject) => {
      socket.on("error", reject).on("unexpected-response", (_, response) => resolve(response));
      socket.on("open", () => {
        socket.pause();
        resolve(undefined);
      });
    }).catch(this.unreachable);
    if (!refusal) return socket;
    throw await this.errorOf(refusal).finally(() => socket.terminate());
  }

  private async options(): Promise<RequestOptions> {
    if (this.connection && this.connection.expires > Date.now()) return this.connection.options;
    const options: RequestOptions = { headers: {} };
    await this.config.applyToHTTPSOptions(options).catch((error: Error) => {
      throw new Error(`cannot get the credentials of context ${this.config.currentContext}: ${error.message}`);
    });
    options.headers = { ...options.headers, ...this.caller.headers };
    // A proxy's agent is left as it is.
    if (options.agent?.constructor === https.Agent) {
      options.agent = new https.Agent({ ...(options.agent as https.Agent).options, keepAlive: true, timeout: 15_000 });
    }
    this.connection = { options, expires: Date.now() + this.caller.credentialsMs };
    return options;
  }

  private async errorOf(response: IncomingMessage): Promise<ApiError> {
    if (response.statusCode === 401) this.connection = undefined;
    const status = readStatus(await text(response).catch(() => ""), response.statusCode ?? 0);
    return new ApiError({ ...status, message: this.caller.explain?.(status) ?? status.message });
  }

  private readonly unreachable = (error: NodeJS.ErrnoException): never => {
    const why = error.name === "AbortError" ? "it did not answer in time" : error.message || error.code;
    throw new ApiError({ message: `cannot reach the API server at ${this.server}: ${why}` });
  };
}
