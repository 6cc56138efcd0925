import type { Quota, Throttle } from "../../ports/broker.js";
import { sleep } from "../../support/timing.js";
import type { Attempt } from "./attempt.js";

const LOOK_EVERY_MS = 1000;
/** Kafka lets a burst through whenever the last has left its window, so a quota that binds throttles only at times. */
const LINGER_MS = 30_000;

const MEANINGS: Readonly<Record<Quota, readonly [reason: string, what: string]>> = {
  producer_byte_rate: ["ProduceQuota", "writes"],
  consumer_byte_rate: ["FetchQuota", "reads"],
  request_percentage: ["RequestQuota", "requests"],
  controller_mutation_rate: ["MutationQuota", "making and deleting of topics"],
};

export function isThrottling(throttle: Throttle | undefined, now: number): boolean {
  return throttle !== undefined && now < throttle.until + LINGER_MS;
}

/** Keeps a warning up for each quota that holds the job back, until the attempt is over. */
export async function watchQuotas({ connections: { broker }, warnings, signal }: Attempt): Promise<void> {
  while (!signal.aborted) {
    for (const [quota, throttle] of broker.throttles) {
      const [reason, what] = MEANINGS[quota];
      const message =
        `Kafka throttles the job's ${what}, so results may come late. ` +
        `Raise the quota ${quota} of the client id ${broker.clientId}, or of the job's user`;
      if (isThrottling(throttle, Date.now())) warnings.raise({ condition: "Throttled", reason, message }, quota);
      else warnings.clear("Throttled", quota);
    }
    await sleep(LOOK_EVERY_MS, signal).catch(() => {});
  }
}
