import http, { type IncomingMessage } from "node:http";
import https, { type RequestOptions } from "node:https";
import { text } from "node:stream/consumers";
import type { KubeConfig, V1Status } from "@kubernetes/client-node";
import { parseExactly } from "./json.js";

const REQUEST_TIMEOUT_MS = 10_000;
/** Certificates and tokens rotate, so the connection's settings are read anew this often. */
const CREDENTIALS_MS = 60_000;

export class ApiError extends Error {
  override readonly name = "ApiError";
  readonly code: number;

  constructor(readonly status: V1Status) {
    super(status.message ?? `the API server answered ${status.code}`);
    this.code = status.code ?? 0;
  }
}

export function hasCode(error: unknown, ...codes: number[]): error is ApiError {
  return error instanceof ApiError && codes.includes(error.code);
}

/** Takes these answers for no failure: the call gives undefined. */
export async function unless<T>(codes: number[], call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}

function readStatus(body: string, code: number): V1Status {
  try {
    return { ...JSON.parse(body), code };
  } catch {
    return { code, message: `the API server answered ${code}: ${body.slice(0, 200)}` };
  }
}

/**
 * The library finds the cluster and authenticates. Requests are made here, because its generated calls round int64
 * values, open a connection each and have no deadline.
 */
export class KubeClient {
  private connection?: { options: RequestOptions; expires: number };

  constructor(private readonly config: KubeConfig) {}

  async request<T>(method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE", path: string, body?: unknown): Promise<T> {
    const response = await this.open(method, path, AbortSignal.timeout(REQUEST_TIMEOUT_MS), body);
    return parseExactly(await text(response)) as T;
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

  private async options(): Promise<RequestOptions> {
    if (this.connection && this.connection.expires > Date.now()) return this.connection.options;
    const options: RequestOptions = { headers: {} };
    await this.config.applyToHTTPSOptions(options);
    // A proxy's agent is left as it is.
    if (options.agent?.constructor === https.Agent) {
      options.agent = new https.Agent({ ...(options.agent as https.Agent).options, keepAlive: true, timeout: 15_000 });
    }
    this.connection = { options, expires: Date.now() + CREDENTIALS_MS };
    return options;
  }

  private async open(method: string, path: string, signal: AbortSignal, body?: unknown): Promise<IncomingMessage> {
    const options = await this.options();
    const url = new URL(`${this.config.getCurrentCluster()?.server.replace(/\/$/, "")}${path}`);
    const payload = body === undefined ? "" : JSON.stringify(body);
    const headers = {
      ...options.headers,
      "user-agent": "streamjob-operator",
      "content-type": method === "PATCH" ? "application/merge-patch+json" : "application/json",
      "content-length": Buffer.byteLength(payload),
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const transport = url.protocol === "http:" ? http : https;
      transport
        .request(url, { ...options, method, headers, signal }, resolve)
        .on("error", reject)
        .end(payload);
    }).catch((error: unknown) => {
      // The other kept connections may be just as dead.
      if (this.connection?.options === options) this.connection = undefined;
      throw error;
    });
    const code = response.statusCode ?? 0;
    if (code < 300) return response;
    if (code === 401) this.connection = undefined;
    throw new ApiError(readStatus(await text(response), code));
  }
}
