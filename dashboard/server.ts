import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type Server } from "node:http";
import { viewOf } from "./health.js";
import type { JobSource } from "./views.js";

/** Where the build puts the page, whether this file runs from dist/ or as source. */
const PAGE_FOLDER = new URL(import.meta.url.endsWith(".ts") ? "../dist/dashboard/page/" : "page/", import.meta.url);
const FILES: ReadonlyMap<string, readonly [name: string, type: string]> = new Map([
  ["/", ["index.html", "text/html"]],
  ["/main.js", ["main.js", "text/javascript"]],
  ["/main.css", ["main.css", "text/css"]],
  ["/icon.svg", ["icon.svg", "image/svg+xml"]],
  ["/licenses.txt", ["licenses.txt", "text/plain"]],
]);
const LONGEST_PARAMETER = 300;

const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

export interface Listening {
  readonly host: string;
  readonly port: number;
  /** The names by which it may be reached, beside `localhost` and its address. */
  readonly allowedHosts?: readonly string[];
}

type Answer = readonly [status: number, type: string, body: string | Buffer];

/** Serves the page, and what it shows as JSON. It changes nothing, and does nothing until it is asked. */
export async function serveDashboard(source: JobSource, { host, port, allowedHosts = [] }: Listening): Promise<Server> {
  const server = createServer(async (request, response) => {
    const [status, type, body] =
      refusal(request, allowedHosts) ??
      (await answer(source, request.url ?? "/").catch((error: Error) => plain(503, error.message)));
    response.writeHead(status, { ...HEADERS, allow: "GET", "content-type": `${type}; charset=utf-8` }).end(body);
  });
  await once(server.listen(port, host), "listening");
  return server;
}

/** Another site can make its own name point here, and could then read all that the page can. */
function isOwnHost({ headers, socket }: IncomingMessage, allowedHosts: readonly string[]): boolean {
  const [, bracketed, bare] = /^(?:\[(.+)\]|([^:]+))(?::\d+)?$/.exec(headers.host?.toLowerCase() ?? "") ?? [];
  const own = ["localhost", "127.0.0.1", "::1", socket.localAddress?.replace(/^::ffff:/, ""), ...allowedHosts];
  return own.includes(bracketed ?? bare ?? "");
}

function refusal(request: IncomingMessage, allowedHosts: readonly string[]): Answer | undefined {
  const { method, url, headers } = request;
  if (!isOwnHost(request, allowedHosts)) return plain(403, "the dashboard is not served under this host name");
  if (method !== "GET") return plain(405, "the dashboard is read-only");
  const foreign = headers["sec-fetch-site"] === "cross-site" || headers["sec-fetch-site"] === "same-site";
  return foreign && url?.startsWith("/api/") ? plain(403, "other sites may not ask the dashboard") : undefined;
}

async function answer(source: JobSource, url: string): Promise<Answer> {
  const [path, query] = url.split("?", 2);
  const file = FILES.get(path);
  if (file) return [200, file[1], await readFile(new URL(file[0], PAGE_FOLDER))];
  if (path === "/api/jobs") return json(await source.list());
  if (path === "/api/leads") return json(source.leads ?? true);

  const [, namespace, name] = /^\/api\/jobs\/([^/]+)\/([^/]+)$/.exec(path) ?? [];
  if (!name) return plain(404, "not found");
  const parameters = new URLSearchParams(query);
  if ([...parameters.values()].some(({ length }) => length > LONGEST_PARAMETER)) {
    return plain(400, `a parameter is longer than ${LONGEST_PARAMETER} characters`);
  }
  const [pipeline, key, find] = ["pipeline", "key", "find"].map((name) => parameters.get(name) ?? undefined);
  const question = {
    pipeline,
    key,
    find,
    asides: parameters.has("asides"),
    differences: parameters.has("differences") || undefined,
    standbys: parameters.has("standbys") || undefined,
  };
  const job = await source.job({ namespace, name }, question);
  if (!job) return plain(404, `there is no job ${name} in namespace ${namespace}`);
  return json(viewOf(job));
}

function json(value: unknown): Answer {
  return [200, "application/json", JSON.stringify(value)];
}

function plain(status: number, message: string): Answer {
  return [status, "text/plain", `${message}\n`];
}
