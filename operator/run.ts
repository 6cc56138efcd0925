import type { KeyObject } from "node:crypto";
import { createServer } from "node:http";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { type Caller, KubeClient } from "../api/kubernetes/client.js";
import { backoff } from "../api/support/backoff.js";
import type { OnStop } from "../api/support/stop-signals.js";
import { createLog } from "../api/telemetry/log.js";
import { serveDashboard } from "../dashboard/server.js";
import { readConfig } from "./config.js";
import { Controller } from "./controller.js";
import { ClusterJobs } from "./dashboard/cluster-jobs.js";
import { Election } from "./kube/election.js";
import { Metrics } from "./metrics.js";
import { callWorker } from "./observe/call-worker.js";
import { Examples } from "./observe/examples.js";
import { loadSigningKey } from "./signing-key.js";
import { pause } from "./timing.js";

const CALLER: Caller = { headers: { "user-agent": "streamjob-operator" }, timeoutMs: 10_000, credentialsMs: 60_000 };
const log = createLog({ component: "operator" }, 1);

async function serve(onStop: OnStop): Promise<void> {
  const config = readConfig(process.env);
  const { namespace, keySecret } = config.policy;
  const kubeConfig = new KubeConfig();
  kubeConfig.loadFromDefault();
  const client = new KubeClient(kubeConfig, CALLER);
  const metrics = new Metrics();
  const stop = new AbortController();
  onStop(() => stop.abort());

  let key: KeyObject | undefined;
  createServer(async ({ url }, response) => {
    if (url === "/metrics") {
      response.setHeader("content-type", metrics.registry.contentType).end(await metrics.registry.metrics());
    } else if (url === "/healthz" || url === "/readyz") {
      response.writeHead(url === "/healthz" || key ? 200 : 503).end();
    } else {
      response.writeHead(404).end();
    }
  }).listen(config.port, config.host);

  for (let failures = 1; !key; failures++) {
    if (stop.signal.aborted) return;
    try {
      key = await loadSigningKey(client, namespace, keySecret);
    } catch (error) {
      log.warn({ reason: String(error) }, "the signing key could not be loaded");
      await pause(backoff(failures, { initialDelay: 200, maxDelay: 10_000, jitter: 0.25 }), stop.signal);
    }
  }
  const examples = new Examples(key, callWorker);
  const services = { config, client, callWorker, metrics, examples, log, key };
  const jobs = new ClusterJobs(client, log, key, config.policy.watchNamespace, examples);
  if (config.dashboard) {
    // Jobs matter more than their dashboard, so the operator goes on without it if the port is taken.
    await serveDashboard(jobs, config.dashboard).catch((error: unknown) =>
      log.error({ reason: String(error) }, "the dashboard is not served"),
    );
  }
  const { lease: name, identity, leaseSeconds } = config;
  const election = new Election(client, log, { namespace, name, identity, leaseSeconds });
  await election.run(stop.signal, async (term) => {
    jobs.leads = true;
    await new Controller(services, term).run().finally(() => {
      jobs.leads = false;
    });
  });
}

/** Runs until it is stopped, and returns the exit status. */
export async function runOperator(onStop: OnStop): Promise<number> {
  try {
    await serve(onStop);
    return 0;
  } catch (error) {
    log.fatal({ err: error }, "the operator cannot run");
    return 1;
  }
}
