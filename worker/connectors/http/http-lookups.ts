import { setMaxListeners } from "node:events";
import { validateHeaderName, validateHeaderValue } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";
import { type Backoff, backoff } from "../../../api/support/backoff.js";
import { Fatal, messageOf } from "../../runtime/ports/errors.js";
import type { LookupService } from "../../runtime/ports/lookups.js";
import { type Lookup, partsOfRequest } from "../../sdk/lookup.js";
import { Requester, RequestFailed } from "./requester.js";

const RETRY: Backoff = { initialDelay: 100, maxDelay: 5000, jitter: 0.5 };
const LONGEST_RETRY_AFTER_MS = 60_000;
const MAX_REASON_LENGTH = 200;

type Answer = string | null;
type Check = (body: string) => void;

/** Asks an HTTP service until it gives a usable answer, and remembers the answers that were used last. */
export class HttpLookups implements LookupService {
  /** In the order of use. */
  private readonly cache = new Map<string, Answer>();
  private readonly underWay = new Map<string, Promise<Answer>>();
  /** By request, why its last request failed. */
  private readonly failing = new Map<string, string>();
  private readonly closing = new AbortController();
  private readonly requester: Requester;
  private readonly cacheSize: number;
  /** A request keeps its turn while it pauses, so a service that is down is asked about only a few. */
  private readonly inTurn: LimitFunction;

  constructor(lookup: Pick<Lookup<never, unknown>, "cacheSize" | "timeout" | "concurrency" | "headers">) {
    this.requester = new Requester(lookup.timeout ?? 5000, headersOf(lookup));
    this.cacheSize = lookup.cacheSize ?? 10_000;
    this.inTurn = pLimit(Math.max(1, Math.ceil(lookup.concurrency ?? 16)));
    setMaxListeners(0, this.closing.signal);
  }

  get problem(): string | undefined {
    for (const [request, reason] of this.failing)
      return `${serviceName(partsOfRequest(request).url)} gives no answer: ${reason}`;
    return undefined;
  }

  async answers(requests: readonly string[], check: Check): Promise<Map<string, Answer>> {
    this.closing.signal.throwIfAborted();
    return new Map(
      await Promise.all(requests.map(async (request) => [request, await this.answer(request, check)] as const)),
    );
  }

  close(): void {
    this.closing.abort(new Error("the lookup service is closed"));
    this.requester.close();
  }

  private answer(request: string, check: Check): Answer | Promise<Answer> {
    const cached = this.cache.get(request);
    if (cached !== undefined) return this.remember(request, cached);
    const ask = async (): Promise<Answer> => this.remember(request, await this.askUntilAnswered(request, check));
    const asking =
      this.underWay.get(request) ??
      this.inTurn(ask).finally(() => {
        this.underWay.delete(request);
        this.failing.delete(request);
      });
    this.underWay.set(request, asking);
    return asking;
  }

  private async askUntilAnswered(request: string, check: Check): Promise<Answer> {
    const { signal } = this.closing;
    const parts = partsOfRequest(request);
    for (let attempt = 1; ; attempt++) {
      signal.throwIfAborted();
      try {
        const body = await this.requester.ask(parts.url, parts.body);
        if (body !== null) check(body);
        return body;
      } catch (error) {
        this.failing.set(request, messageOf(error).slice(0, MAX_REASON_LENGTH));
        const asked = error instanceof RequestFailed ? Math.min(error.retryAfter, LONGEST_RETRY_AFTER_MS) : 0;
        await sleep(Math.max(asked, backoff(attempt, RETRY)), undefined, { signal }).catch(() => {});
      }
    }
  }

  private remember(request: string, answer: Answer): Answer {
    this.cache.delete(request);
    this.cache.set(request, answer);
    if (this.cache.size > this.cacheSize) this.cache.delete(this.cache.keys().next().value as string);
    return answer;
  }
}

/** Throws `Fatal` if one cannot be sent, and never says its value. */
export function headersOf({ headers = {} }: Pick<Lookup<never, unknown>, "headers">): Record<string, string> {
  const entries = Object.entries(headers).map(([name, given]) => {
    // A Secret that was made from a file often ends in a line break.
    const secret = typeof given === "string" ? undefined : process.env[given.variable]?.trim();
    if (typeof given !== "string" && !secret)
      throw new Fatal(
        `a lookup's header ${name} needs the environment variable ${given.variable}. Set it from a Secret in podTemplate.env`,
      );
    const value = typeof given === "string" ? given : given.prefix + secret;
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch {
      throw new Fatal(`a lookup's header ${name} has a character that HTTP does not allow`);
    }
    return [name.toLowerCase(), value];
  });
  return Object.fromEntries(entries);
}

/** Only the origin: services take their API key in the path as well as in the query. */
function serviceName(url: string): string {
  return URL.canParse(url) ? `the service at ${new URL(url).origin}` : "the service";
}
