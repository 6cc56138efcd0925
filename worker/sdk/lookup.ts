import type { RecordType } from "./fields.js";

/** An HTTP request per record. Answers are cached by request and journalled. While the service is down the records wait. */
export interface Lookup<T, A> {
  /** Escape what goes into it with `encodeURIComponent`. */
  url(record: T): string;
  /** With it the request is a POST of this value as JSON, which must change nothing at the service. */
  body?(record: T): unknown;
  readonly headers?: Readonly<Record<string, string | Secret>>;
  readonly answer: RecordType<A>;
  readonly cacheSize?: number;
  readonly timeout?: number;
  readonly concurrency?: number;
}

/** Stands for an environment variable. Only the connector reads it, so its value reaches no journal or log. */
export interface Secret {
  readonly variable: string;
  readonly prefix: string;
}

/** `prefix` goes before the variable's value, as in `secret("TOKEN", "Bearer ")`. */
export function secret(variable: string, prefix = ""): Secret {
  return { variable, prefix };
}

export const LOOKUP_OPTIONS = ["url", "body", "headers", "answer", "cacheSize", "timeout", "concurrency"] as const;

const POST = "POST ";

/** One text for the whole request, under which the journal stores its answer. That of a GET is its URL. */
export function requestOf<T>(lookup: Lookup<T, unknown>, record: T): string {
  const url = lookup.url(record);
  if (!lookup.body) return url;
  const body = JSON.stringify(lookup.body(record), (_, value) => (typeof value === "bigint" ? String(value) : value));
  return `${POST}${url}\n${body}`;
}

export function partsOfRequest(request: string): { readonly url: string; readonly body?: string } {
  if (!request.startsWith(POST)) return { url: request };
  const cut = request.lastIndexOf("\n");
  return { url: request.slice(POST.length, cut), body: request.slice(cut + 1) };
}

/** What HTTP recommends that every server takes. One that refuses a longer request would be asked again for ever. */
const MAX_URL_BYTES = 8000;
const MAX_BODY_BYTES = 64 * 1024;

export function requestProblem(request: string): string | undefined {
  if (request.length * 3 <= MAX_URL_BYTES) return undefined;
  const { url, body = "" } = partsOfRequest(request);
  const over = (what: string, text: string, limit: number): string | undefined =>
    Buffer.byteLength(text) > limit
      ? `the ${what} of its lookup is too large: ${Buffer.byteLength(text)} bytes, where the limit is ${limit}`
      : undefined;
  return over("URL", url, MAX_URL_BYTES) ?? over("body", body, MAX_BODY_BYTES);
}
