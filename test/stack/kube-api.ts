import type { IncomingMessage } from "node:http";
import { Agent, request } from "node:https";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";

export interface KubeAccess {
  server: string;
  ca: string;
  token: string;
}

export class KubeError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function kubeconfigText({ server, ca, token }: KubeAccess, namespace = "default"): string {
  const name = "streamjob-stack";
  return JSON.stringify({
    apiVersion: "v1",
    kind: "Config",
    clusters: [{ name, cluster: { server, "certificate-authority-data": Buffer.from(ca).toString("base64") } }],
    users: [{ name, user: { token } }],
    contexts: [{ name, context: { cluster: name, user: name, namespace } }],
    "current-context": name,
  });
}

/** The API server's JSON by path, as it is on the wire. Far cheaper to poll than kubectl. */
export class KubeApi {
  private readonly agent: Agent;
  private closed = false;

  constructor(readonly access: KubeAccess) {
    this.agent = new Agent({ ca: access.ca, keepAlive: true });
  }

  get<T = any>(path: string): Promise<T> {
    return this.call("GET", path);
  }

  /** Undefined if there is no such object. */
  async find<T = any>(path: string): Promise<T | undefined> {
    try {
      return await this.get<T>(path);
    } catch (error) {
      if (error instanceof KubeError && error.status === 404) return undefined;
      throw error;
    }
  }

  create<T = any>(path: string, body: unknown): Promise<T> {
    return this.call("POST", path, body);
  }

  patch<T = any>(path: string, body: unknown, kind: "merge" | "strategic-merge" = "merge"): Promise<T> {
    return this.call("PATCH", path, body, `application/${kind}-patch+json`);
  }

  delete<T = any>(path: string, options?: unknown): Promise<T> {
    return this.call("DELETE", path, options);
  }

  /** The events of one watch request, until the server or the signal ends it. */
  async *watch<T>(path: string, signal: AbortSignal): AsyncGenerator<{ type: string; object: T }> {
    const response = await this.send("GET", path, signal);
    try {
      for await (const line of createInterface({ input: response })) yield JSON.parse(line);
    } finally {
      response.destroy();
    }
  }

  close(): void {
    this.closed = true;
    this.agent.destroy();
  }

  private async call<T>(method: string, path: string, body?: unknown, contentType?: string): Promise<T> {
    const response = await this.send(method, path, AbortSignal.timeout(30_000), body, contentType);
    const answer = await text(response);
    return response.headers["content-type"]?.includes("json") ? JSON.parse(answer) : (answer as T);
  }

  private async send(
    method: string,
    path: string,
    signal: AbortSignal,
    body?: unknown,
    contentType = "application/json",
  ): Promise<IncomingMessage> {
    const payload = body === undefined ? "" : JSON.stringify(body);
    const headers = {
      authorization: `Bearer ${this.access.token}`,
      "content-type": contentType,
      "content-length": Buffer.byteLength(payload),
    };
    const attempt = (): Promise<IncomingMessage> =>
      new Promise((resolve, reject) => {
        const sent = request(this.access.server + path, { method, headers, signal, agent: this.agent }, resolve);
        let isAnswered = false;
        sent.once("response", () => {
          isAnswered = true;
        });
        sent.on("error", (error: NodeJS.ErrnoException) => {
          // The server closes a connection that has been idle for 90 s, which may be just as it is taken again.
          const wasStale = sent.reusedSocket && !isAnswered && ["ECONNRESET", "EPIPE"].includes(error.code ?? "");
          if (wasStale && !this.closed) resolve(attempt());
          else reject(error);
        });
        sent.end(payload);
      });
    const response = await attempt();
    const status = response.statusCode ?? 0;
    if (status >= 300) throw new KubeError(status, `${method} ${path}: ${status} ${await text(response)}`);
    return response;
  }
}
