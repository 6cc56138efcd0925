import type { Quota, Throttle } from "../../../runtime/ports/broker.js";

/** Kafka cuts a wait for the request quota to one sample of its window, and no other wait. */
const LONGEST_REQUEST_THROTTLE_MS = 1000;
const QUOTA_WINDOW_MS = 11_000;

/** The request quota applies to these too, and to all others. */
const QUOTA_BY_REQUEST: Readonly<Record<string, Quota | undefined>> = {
  Produce: "producer_byte_rate",
  Fetch: "consumer_byte_rate",
  CreateTopics: "controller_mutation_rate",
  DeleteTopics: "controller_mutation_rate",
};

/** Adds up the waits that brokers ask for. An answer does not name its quota, so that is told from the request. */
export class Throttles {
  readonly byQuota = new Map<Quota, Throttle>();

  add(apiName: string, ms: number, now: number = Date.now()): void {
    const requestsLimited = now - (this.byQuota.get("request_percentage")?.until ?? -Infinity) < QUOTA_WINDOW_MS;
    const own = requestsLimited && ms <= LONGEST_REQUEST_THROTTLE_MS ? undefined : QUOTA_BY_REQUEST[apiName];
    const quota = own ?? "request_percentage";
    const before = this.byQuota.get(quota) ?? { seconds: 0, until: now };
    // Waits on several connections overlap.
    const until = Math.max(before.until, now + ms);
    this.byQuota.set(quota, { seconds: before.seconds + (until - Math.max(before.until, now)) / 1000, until });
  }
}
