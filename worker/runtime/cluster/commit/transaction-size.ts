import type { Broker } from "../../ports/broker.js";
import { isThrottling } from "../context/quota-watch.js";

const KIB = 1024;
const LARGEST_BYTES = 4 * KIB * KIB;
/** This fits one request to each broker, so no throttle time can fall inside the transaction. */
export const ONE_REQUEST_BYTES: number = 512 * KIB;
const SMALLEST_BYTES = 32 * KIB;
/** As long as Kafka averages over for its quotas. */
const AVERAGE_OVER_MS = 10_000;

/**
 * How much the next transaction may hold: what has lately gone through in a second. A quota shows only once it is
 * exceeded, so a job that began with large transactions would have them time out.
 */
export class TransactionSize {
  private bytesPerSecond = 0;
  private measuredAt = Date.now();

  constructor(private readonly broker: Pick<Broker, "throttles">) {}

  /** The limit in bytes, after a transaction of that many. */
  after(bytes: number, now: number): number {
    this.bytesPerSecond *= Math.exp(-Math.max(0, now - this.measuredAt) / AVERAGE_OVER_MS);
    this.bytesPerSecond += (bytes * 1000) / AVERAGE_OVER_MS;
    this.measuredAt = now;
    const throttled = isThrottling(this.broker.throttles.get("producer_byte_rate"), now);
    const [least, most] = throttled ? [SMALLEST_BYTES, ONE_REQUEST_BYTES] : [ONE_REQUEST_BYTES, LARGEST_BYTES];
    return Math.max(least, Math.min(most, this.bytesPerSecond));
  }
}
