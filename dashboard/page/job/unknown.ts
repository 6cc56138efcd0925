import type { JobFacts } from "../../views.js";

/** Why figures over all workers are not known, for a job of which that is so. */
export function whyUnknown({ workers, wanted }: JobFacts): string {
  const running = workers.filter((worker) => worker.running).length;
  return running === 0 ? "no worker is running and reporting" : `only ${running} of ${wanted} workers are reporting`;
}
