import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";
import { type Backoff, backoff } from "../../../api/support/backoff.js";
import { messageOf } from "../../runtime/ports/errors.js";
import type { LookupService } from "../../runtime/ports/lookups.js";
import type { Lookup } from "../../sdk/graph.js";
import { Getter, RequestFailed } from "./get.js";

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
  /** By URL, why its last request failed. */
  private readonly failing = new Map<string, string>();
  private readonly closing = new AbortController();
  private readonly getter: Getter;
  private readonly cacheSize: number;
  /** A URL keeps its turn while it pauses, so a service that is down is asked about only a few. */
  private readonly inTurn: LimitFunction;

  constructor(lookup: Pick<Lookup<unknown, unknown>, "cacheSize" | "timeout" | "concurrency">) {
    this.getter = new Getter(lookup.timeout ?? 5000);
    this.cacheSize = lookup.cacheSize ?? 10_000;
    this.inTurn = pLimit(Math.max(1, Math.ceil(lookup.concurrency ?? 16)));
    setMaxListeners(0, this.closing.signal);
  }

  get problem(): string | undefined {
    for (const [url, reason] of this.failing) return `${serviceName(url)} gives no answer: ${reason}`;
    return undefined;
  }

  async answers(urls: readonly string[], check: Check): Promise<Map<string, Answer>> {
    this.closing.signal.throwIfAborted();
    return new Map(await Promise.all(urls.map(async (url) => [url, await this.answer(url, check)] as const)));
  }

  close(): void {
    this.closing.abort(new Error("the lookup service is closed"));
    this.getter.close();
  }

  private answer(url: string, check: Check): Answer | Promise<Answer> {
    const cached = this.cache.get(url);
    if (cached !== undefined) return this.remember(url, cached);
    const ask = async (): Promise<Answer> => this.remember(url, await this.askUntilAnswered(url, check));
    const asking =
      this.underWay.get(url) ??
      this.inTurn(ask).finally(() => {
        this.underWay.delete(url);
        this.failing.delete(url);
      });
    this.underWay.set(url, asking);
    return asking;
  }

  private async askUntilAnswered(url: string, check: Check): Promise<Answer> {
    const { signal } = this.closing;
    for (let attempt = 1; ; attempt++) {
      signal.throwIfAborted();
      try {
        const body = await this.getter.get(url);
        if (body !== null) check(body);
        return body;
      } catch (error) {
        this.failing.set(url, messageOf(error).slice(0, MAX_REASON_LENGTH));
        const asked = error instanceof RequestFailed ? Math.min(error.retryAfter, LONGEST_RETRY_AFTER_MS) : 0;
        await sleep(Math.max(asked, backoff(attempt, RETRY)), undefined, { signal }).catch(() => {});
      }
    }
  }

  private remember(url: string, answer: Answer): Answer {
    this.cache.delete(url);
    this.cache.set(url, answer);
    if (this.cache.size > this.cacheSize) this.cache.delete(this.cache.keys().next().value as string);
    return answer;
  }
}

/** Only the origin: services take their API key in the path as well as in the query. */
function serviceName(url: string): string {
  return URL.canParse(url) ? `the service at ${new URL(url).origin}` : "the service";
}
