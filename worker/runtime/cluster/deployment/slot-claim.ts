import { randomUUID } from "node:crypto";
import type { Assignment } from "../../../../api/protocol/worker-protocol.js";
import { Fenced } from "../../ports/errors.js";
import type { Attempt } from "../context/attempt.js";

/**
 * A slot belongs to the process that was assigned it last. Kafka lets only one commit, but that could be one that was
 * frozen past its replacement, which no longer hears the operator and so would run on after a last savepoint.
 */
export class SlotClaim {
  /** A later claim sorts later. */
  private readonly rank: string;
  private claimed = false;

  constructor({ issuedAt = Date.now() }: Assignment) {
    this.rank = `${String(issuedAt).padStart(14, "0")}.${randomUUID()}`;
  }

  /** Claims the slot the first time. Throws `Fenced` if a later process has. */
  async hold({ store, names, assignment }: Attempt): Promise<void> {
    const slot = `${names.folder}/slots/${assignment.deployment}-${assignment.slot}/`;
    const own = slot + this.rank;
    if (!this.claimed) await store.put(own, Buffer.alloc(0));
    this.claimed = true;
    const claims = await store.list(slot);
    if (claims.some((claim) => claim > own)) throw new Fenced(`another worker has taken slot ${assignment.slot}`);
    const earlier = claims.filter((claim) => claim < own);
    if (earlier.length > 0) await store.delete(earlier);
  }
}
