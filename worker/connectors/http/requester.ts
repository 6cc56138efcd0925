import { Agent as HttpAgent, request as httpRequest, type IncomingMessage, STATUS_CODES } from "node:http";
import { Agent as HttpsAgent, request as httpsRequest } from "node:https";
import { within } from "../../../api/support/deadline.js";
import { readUpTo } from "../../../api/support/streams.js";

/** Answers are journalled and travel with their records, so they must be small. */
const MAX_BODY_BYTES: number = 64 * 1024;
const MAX_REDIRECTS = 5;
const REDIRECTS: ReadonlySet<number> = new Set([301, 302, 303, 307, 308]);
/** The others would have it sent again as a GET, without its body. */
const REDIRECTS_OF_POSTS: ReadonlySet<number> = new Set([307, 308]);
const HEADERS = { accept: "application/json", "user-agent": "streamjob" };

const NETWORK_FAULTS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "it refuses connections",
  ECONNRESET: "it dropped the connection",
  EPIPE: "it dropped the connection",
  ENOTFOUND: "its name is unknown",
  EAI_AGAIN: "its name cannot be resolved",
  EHOSTUNREACH: "there is no route to it",
  ENETUNREACH: "there is no route to it",
  EPROTO: "it does not speak TLS",
};

/** Its message holds nothing of the URL, whose path or query may be a secret. */
export class RequestFailed extends Error {
  /** @param retryAfter The milliseconds that the service asked to be left alone. */
  constructor(
    message: string,
    readonly retryAfter: number = 0,
  ) {
    super(message);
  }
}

/** Single requests over connections that are kept open. */
export class Requester {
  private readonly http = new HttpAgent({ keepAlive: true });
  private readonly https = new HttpsAgent({ keepAlive: true });

  /** @param timeout For a whole request, with its redirects and its body. */
  constructor(
    private readonly timeout: number,
    private readonly headers: Readonly<Record<string, string>> = {},
  ) {}

  /** A GET, or a POST of `body`. Returns the answer's body, or null for 404. Throws `RequestFailed`. */
  ask(url: string, body?: string): Promise<string | null> {
    return within(Math.min(this.timeout, 2 ** 31 - 1), undefined, (deadline) =>
      this.follow(url, body, deadline).catch((error: NodeJS.ErrnoException) => {
        if (error instanceof RequestFailed) throw error;
        if (deadline.aborted) throw new RequestFailed(`it did not answer within ${this.timeout} ms`);
        const code = error.code ?? "an unknown error";
        throw new RequestFailed(NETWORK_FAULTS[code] ?? `the request failed with ${code}`);
      }),
    );
  }

  /** Ends the requests under way too. */
  close(): void {
    this.http.destroy();
    this.https.destroy();
  }

  private async follow(first: string, body: string | undefined, signal: AbortSignal): Promise<string | null> {
    let url = new URL(first);
    const { origin } = url;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await this.send(url, body, signal);
      const { statusCode: status = 0, headers } = response;
      if (status === 200) return readBody(response);
      response.destroy();
      if (status === 404) return null;
      if (!(body === undefined ? REDIRECTS : REDIRECTS_OF_POSTS).has(status) || headers.location === undefined) {
        const message = `it answered ${status} ${STATUS_CODES[status] ?? ""}`.trimEnd();
        throw new RequestFailed(message, 1000 * (Number(headers["retry-after"]) || 0));
      }
      url = new URL(headers.location, url);
      if (url.origin !== origin) throw new RequestFailed("it redirects to another host, which is not followed");
    }
    throw new RequestFailed(`it redirects more than ${MAX_REDIRECTS} times`);
  }

  private send(url: URL, body: string | undefined, signal: AbortSignal): Promise<IncomingMessage> {
    const [request, agent] = url.protocol === "https:" ? [httpsRequest, this.https] : [httpRequest, this.http];
    const method = body === undefined ? "GET" : "POST";
    const headers = { ...HEADERS, ...(body !== undefined && { "content-type": "application/json" }), ...this.headers };
    return new Promise((resolve, reject) =>
      request(url, { method, agent, signal, headers }, resolve).on("error", reject).end(body),
    );
  }
}

async function readBody(response: IncomingMessage): Promise<string> {
  const body = await readUpTo(response, MAX_BODY_BYTES);
  if (body.length > MAX_BODY_BYTES) throw new RequestFailed(`its answer is longer than ${MAX_BODY_BYTES / 1024} KiB`);
  return body.toString();
}
