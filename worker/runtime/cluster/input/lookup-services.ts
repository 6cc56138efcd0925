import type { Lookup } from "../../../sdk/lookup.js";
import type { Connections } from "../../ports/connections.js";
import type { LookupService } from "../../ports/lookups.js";

/** One service for each lookup, so that a worker's tasks share its cache. */
export class LookupServices {
  private readonly services = new Map<object, LookupService>();

  constructor(private readonly connections: Connections) {}

  of(lookup: Lookup<never, unknown>): LookupService {
    const service = this.services.get(lookup) ?? this.connections.lookups(lookup);
    this.services.set(lookup, service);
    return service;
  }

  close(): void {
    for (const service of this.services.values()) service.close();
  }
}
