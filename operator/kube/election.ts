import type { Logger } from "pino";
import type { KubeClient } from "../../api/kubernetes/client.js";
import { pathOf } from "../../api/kubernetes/paths.js";
import { unless } from "../../api/support/lenient.js";
import { pause } from "../timing.js";

interface Lease {
  metadata: { name: string; resourceVersion?: string };
  spec: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export interface Candidacy {
  namespace: string;
  name: string;
  identity: string;
  leaseSeconds: number;
}

function microTime(): string {
  return new Date().toISOString().replace("Z", "000Z");
}

/** Leader election on a Lease. Only spans on this process's own clock are compared, so clocks need not agree. */
export class Election {
  private seen = { version: "", at: 0 };

  constructor(
    private readonly client: Pick<KubeClient, "request">,
    private readonly log: Logger,
    private readonly candidacy: Candidacy,
  ) {}

  /** Calls `lead` for each term, with a signal that fires before anyone else can take over. */
  async run(stop: AbortSignal, lead: (term: AbortSignal) => Promise<void>): Promise<void> {
    const leaseMs = this.candidacy.leaseSeconds * 1000;
    let term = new AbortController();
    let leading: Promise<void> | undefined;
    let deadline: NodeJS.Timeout | undefined;
    while (!stop.aborted) {
      const asked = performance.now();
      const holds = await this.claim(leaseMs).catch((error: unknown) => {
        this.log.warn({ reason: String(error) }, "the lease is out of reach");
        return undefined;
      });
      if (holds === false) term.abort();
      if (holds) {
        clearTimeout(deadline);
        if (!leading || term.signal.aborted) {
          await leading;
          term = new AbortController();
          leading = lead(term.signal);
        }
        deadline = setTimeout(() => term.abort(), asked + (leaseMs * 2) / 3 - performance.now());
      }
      await pause(leaseMs / 7, stop);
    }
    clearTimeout(deadline);
    term.abort();
    await leading;
    await this.release().catch((error: unknown) =>
      this.log.warn({ reason: String(error) }, "the lease was not released"),
    );
  }

  private read(): Promise<Lease | undefined> {
    return unless([404], this.client.request<Lease>("GET", pathOf("leases", this.candidacy)));
  }

  private async claim(leaseMs: number): Promise<boolean> {
    const { namespace, name, identity, leaseSeconds } = this.candidacy;
    const lease = await this.read();
    const version = lease?.metadata.resourceVersion ?? "";
    if (version !== this.seen.version) this.seen = { version, at: performance.now() };
    const before = lease?.spec ?? {};
    const mine = before.holderIdentity === identity;
    const lasts = (before.leaseDurationSeconds ?? 0) * 1000 || leaseMs;
    if (before.holderIdentity && !mine && performance.now() - this.seen.at < lasts) return false;
    const spec = {
      holderIdentity: identity,
      leaseDurationSeconds: leaseSeconds,
      renewTime: microTime(),
      acquireTime: mine ? before.acquireTime : microTime(),
      leaseTransitions: (before.leaseTransitions ?? 0) + (mine ? 0 : 1),
    };
    const write = lease
      ? this.client.request("PUT", pathOf("leases", this.candidacy), { ...lease, spec })
      : this.client.request("POST", pathOf("leases", { namespace }), { metadata: { name }, spec });
    return (await unless([409], write)) !== undefined;
  }

  private async release(): Promise<void> {
    const lease = await this.read();
    if (lease?.spec.holderIdentity !== this.candidacy.identity) return;
    const spec = { ...lease.spec, holderIdentity: "" };
    await this.client.request("PUT", pathOf("leases", this.candidacy), { ...lease, spec });
  }
}
