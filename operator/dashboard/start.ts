import type { Listening } from "../../dashboard/server.js";
import { serveDashboard } from "../../dashboard/server.js";
import type { Services } from "../controller.js";
import { ClusterJobs } from "./cluster-jobs.js";

/** Jobs matter more than their dashboard, so the operator goes on without it if the port is taken. */
export async function startDashboard({ client, log, key, config }: Services, at: Listening): Promise<void> {
  await serveDashboard(new ClusterJobs(client, log, key, config.policy.watchNamespace), at).catch((error: unknown) =>
    log.error({ reason: String(error) }, "the dashboard is not served"),
  );
}
